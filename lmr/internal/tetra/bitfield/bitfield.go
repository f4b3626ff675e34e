// Package bitfield reads and writes unaligned fields, most significant bit first.
package bitfield

// Reader takes fields from the front of some bits. Past their end it yields zeros, and remembers that it did.
type Reader struct {
	data     []byte
	at, size int
}

// NewReader reads the first bits of data.
func NewReader(data []byte, bits int) *Reader {
	return &Reader{data: data, size: min(bits, 8*len(data))}
}

// Take reads a field of up to 31 bits.
func (r *Reader) Take(width int) (value int) {
	for range width {
		value <<= 1
		if r.at < r.size {
			value |= int(r.data[r.at/8] >> (7 - r.at%8) & 1)
		}
		r.at++
	}
	return value
}

// Signed reads a field in two's complement.
func (r *Reader) Signed(width int) int {
	value := r.Take(width)
	return value - value>>(width-1)<<width
}

// Skip passes over bits.
func (r *Reader) Skip(width int) { r.at += width }

// Left is the number of unread bits. It is negative once a field has run past the end.
func (r *Reader) Left() int { return r.size - r.at }

// Writer appends fields. Its last byte is padded with zeros.
type Writer struct {
	Data []byte
	Bits int
}

// Put appends the low bits of a value.
func (w *Writer) Put(width, value int) {
	for bit := width - 1; bit >= 0; bit-- {
		if w.Bits%8 == 0 {
			w.Data = append(w.Data, 0)
		}
		w.Data[len(w.Data)-1] |= byte(value>>bit&1) << (7 - w.Bits%8)
		w.Bits++
	}
}
