package lip

import (
	"math"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra/bitfield"
)

func TestSouthernAndWesternPositionsKeepTheirSign(t *testing.T) {
	for _, place := range [][2]float64{{-33.8688, 151.2093}, {-54.8, -68.3}, {64.1, -21.9}, {90, 179.99}, {-90, -180}} {
		m, err := Parse(ShortReport(place[0], place[1], ReasonEmergency))
		linktest.Must(t, err)
		if !m.Fix || m.Reason != ReasonEmergency || math.Abs(m.Latitude-place[0]) > 2e-5 || math.Abs(m.Longitude-place[1]) > 2e-5 {
			t.Errorf("%v came back as %+v", place, m)
		}
	}
}

func TestTheReasonIsFoundAfterEveryShapeAndVelocity(t *testing.T) {
	shapes := map[int][]int{
		1: nil, 2: {6}, 3: {6, 6, 8, 3}, 4: {12}, 5: {6, 12}, 6: {6, 6, 8, 12, 3}, 7: {6, 12, 3}, 8: {6, 6, 8, 12, 3, 3},
		9: {16, 16, 8, 8, 3}, 10: {3},
	}
	for shape, extras := range shapes {
		for velocity, size := range []int{0, 7, 10, 15, 21, 15, 21, 32} {
			var w bitfield.Writer
			w.Put(16, 0x0A4C)
			w.Put(4, shape)
			w.Put(25, 1<<23)
			w.Put(24, -1<<22)
			for _, width := range extras {
				w.Put(width, -1)
			}
			w.Put(3, velocity)
			w.Put(size, -1)
			w.Put(10, ReasonEmergency)
			m, err := Parse(w.Data, w.Bits)
			if err != nil || m.Reason != ReasonEmergency || m.Longitude != 90 || m.Latitude != -45 {
				t.Errorf("shape %d, velocity %d: %+v, %v", shape, velocity, m, err)
			}
			if _, err := Parse(w.Data, w.Bits-1); err == nil {
				t.Errorf("shape %d, velocity %d: a report cut short was taken", shape, velocity)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	short, _ := ShortReport(1, 2, 3)
	f.Add(short)
	f.Add([]byte{0x0A, 0x45, 0x91, 0xC1, 0, 0, 9})
	f.Add([]byte{0x0A, 0x4C, 0x10, 1, 2, 3, 4, 5, 6, 7, 8, 9})
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		if m, _ := Parse(data, 8*len(data)); math.Abs(m.Latitude) > 90 || math.Abs(m.Longitude) > 180 {
			t.Errorf("%+v is not on Earth", m)
		}
	})
}
