package party

import (
	"math"

	"crosspatch/mcptt"
)

const south = 1 << 23

// EncodeLocation gives the two 24-bit numbers of TS 23.032 clause 6.1. Latitude is sign and magnitude.
func EncodeLocation(where mcptt.Location) (latitude, longitude uint32) {
	latitude = uint32(min(math.Abs(where.Latitude)*south/90, south-1))
	if where.Latitude < 0 {
		latitude |= south
	}
	return latitude, uint32(int32(math.Floor(where.Longitude*(1<<24)/360))) & (1<<24 - 1)
}

// DecodeLocation gives the middle of the cell that the numbers stand for, so that coding it again changes nothing.
func DecodeLocation(latitude, longitude uint32) mcptt.Location {
	where := mcptt.Location{
		Latitude:  (float64(latitude&(south-1)) + 0.5) * 90 / south,
		Longitude: (float64(int32(longitude<<8)>>8) + 0.5) * 360 / (1 << 24),
	}
	if latitude&south != 0 {
		where.Latitude = -where.Latitude
	}
	return where
}
