// Package bitstream reads and writes fields of up to 16 bits, top bit first.
package bitstream

// Reader reads from Bytes. Past the end it reads zeros, which BytesRead reveals.
type Reader struct {
	Bytes    []byte
	position int
}

// Read returns the next field.
func (r *Reader) Read(width int) uint {
	var window uint
	for i := r.position / 8; i < r.position/8+3; i++ {
		window <<= 8
		if i < len(r.Bytes) {
			window |= uint(r.Bytes[i])
		}
	}
	shift := 24 - r.position%8 - width
	r.position += width
	return window >> shift & (1<<width - 1)
}

// Align skips to the next byte boundary.
func (r *Reader) Align() { r.position = 8 * r.BytesRead() }

// BytesRead counts the bytes touched so far, including any past the end.
func (r *Reader) BytesRead() int { return (r.position + 7) / 8 }

// Writer appends to Bytes. Unwritten bits of the last byte are zero.
type Writer struct {
	Bytes []byte
	free  int // bits left in the last byte
}

// Write appends the low bits of value.
func (w *Writer) Write(value uint, width int) {
	for width > 0 {
		if w.free == 0 {
			w.Bytes, w.free = append(w.Bytes, 0), 8
		}
		n := min(width, w.free)
		width, w.free = width-n, w.free-n
		w.Bytes[len(w.Bytes)-1] |= byte(value >> width & (1<<n - 1) << w.free)
	}
}

// Align pads to the next byte boundary.
func (w *Writer) Align() { w.free = 0 }

// Copy moves a number of bits from r.
func (w *Writer) Copy(r *Reader, bits int) {
	for ; bits > 0; bits -= 16 {
		width := min(bits, 16)
		w.Write(r.Read(width), width)
	}
}
