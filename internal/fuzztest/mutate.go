package fuzztest

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"slices"
)

// edges are what lengths, counts and separators go wrong on.
var edges = []string{
	"\x00", "\x01", "\x7f", "\x80", "\xff", "\x00\x00", "\xff\xff", "\xff\xff\xff\xff", "\x7f\xff\xff\xff", "\xff\xff\xff\x7f",
	"0", "-1", "256", "65536", "99999999999999999999", "1e999", "NaN", "\r\n", " ", ":", ";", ",", "\"", "<", "%",
}

// mutate changes one argument, and sometimes the others too.
func mutate(random *rand.Rand, seed []reflect.Value) []reflect.Value {
	mutant, chosen := slices.Clone(seed), random.IntN(len(seed))
	for i, value := range seed {
		if i != chosen && random.IntN(4) > 0 {
			continue
		}
		mutant[i] = reflect.New(value.Type()).Elem()
		switch number := random.Uint64() >> random.IntN(64); {
		case value.Kind() == reflect.Slice:
			mutant[i].SetBytes(mutateBytes(random, value.Bytes()))
		case value.Kind() == reflect.String:
			mutant[i].SetString(string(mutateBytes(random, []byte(value.String()))))
		case value.Kind() == reflect.Bool:
			mutant[i].SetBool(!value.Bool())
		case value.CanUint():
			mutant[i].SetUint(value.Uint() ^ number)
		case value.CanInt():
			mutant[i].SetInt(value.Int() ^ int64(number))
		default:
			mutant[i].SetFloat(value.Float() + random.NormFloat64())
		}
	}
	return mutant
}

func mutateBytes(random *rand.Rand, seed []byte) []byte {
	data := bytes.Clone(seed)
	for range 1 + random.IntN(3) {
		from := random.IntN(len(data) + 1)
		to, edge := min(from+1+random.IntN(16), len(data)), []byte(edges[random.IntN(len(edges))])
		switch way := random.IntN(8); {
		case way == 0 || from == len(data):
			data = slices.Insert(data, from, edge...)
		case way == 1:
			data = data[:from]
		case way == 2:
			data = slices.Delete(data, from, to)
		case way == 3:
			data = slices.Insert(data, random.IntN(len(data)), bytes.Clone(data[from:to])...)
		case way <= 5:
			copy(data[from:], edge)
		default:
			data[from] ^= 1 << random.IntN(8)
		}
	}
	return slices.Clip(data) // so that reading past its end panics
}
