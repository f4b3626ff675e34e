// Package reedsolomon is the shortened Reed-Solomon code of P25: symbols of GF(64) under x^6+x+1, generator roots
// a^1 to a^parity, data first, and the first symbol as the highest power.
package reedsolomon

import "math/bits"

const (
	order     = 63
	maxParity = 16
)

// polynomial holds the coefficient of x^i at index i.
type polynomial [maxParity + 2]byte

var powers, logarithms = fieldTables()

func fieldTables() (powers [2 * order]byte, logarithms [order + 1]int) {
	element := byte(1)
	for exponent := range order {
		powers[exponent], powers[exponent+order], logarithms[element] = element, element, exponent
		if element <<= 1; element&0x40 != 0 {
			element ^= 0x43
		}
	}
	return powers, logarithms
}

func multiply(a, b byte) byte {
	if a == 0 || b == 0 {
		return 0
	}
	return powers[logarithms[a]+logarithms[b]]
}

func inverse(a byte) byte { return powers[order-logarithms[a]] }

func (p polynomial) at(x byte) byte {
	var sum byte
	for i := len(p) - 1; i >= 0; i-- {
		sum = multiply(sum, x) ^ p[i]
	}
	return sum
}

func (p polynomial) timesX() (shifted polynomial) {
	copy(shifted[1:], p[:])
	return shifted
}

func (p polynomial) plusScaled(q polynomial, factor byte) polynomial {
	for i := range p {
		p[i] ^= multiply(q[i], factor)
	}
	return p
}

// Encode fills the last parity symbols of word from those before them.
func Encode(word []byte, parity int) {
	generator := polynomial{1}
	for root := 1; root <= parity; root++ {
		generator = generator.timesX().plusScaled(generator, powers[root])
	}
	data := len(word) - parity
	var remainder polynomial
	for _, symbol := range word[:data] {
		remainder = remainder.timesX()
		remainder = remainder.plusScaled(generator, remainder[parity]^symbol)
		remainder[parity] = 0
	}
	for i := range parity {
		word[data+i] = remainder[parity-1-i]
	}
}

// Decode corrects word in place. Bit i of erased marks symbol i as unknown. It returns how many other symbols were
// wrong; when it reports failure the word holds nothing of use.
func Decode(word []byte, parity int, erased uint64) (wrong int, ok bool) {
	erasures := bits.OnesCount64(erased)
	if erasures > parity {
		return 0, false
	}
	syndromes := syndromesOf(word, parity)
	if syndromes == (polynomial{}) {
		return 0, true
	}
	locator := polynomial{1}
	for i := range word {
		if erased>>i&1 != 0 {
			locator = locator.plusScaled(locator.timesX(), powers[len(word)-1-i])
		}
	}
	locator, degree := berlekampMassey(syndromes, locator, erasures, parity)
	wrong = degree - erasures
	if 2*wrong+erasures > parity {
		return 0, false
	}
	repair(word, syndromes, locator, parity)
	return wrong, syndromesOf(word, parity) == polynomial{}
}

func syndromesOf(word []byte, parity int) (syndromes polynomial) {
	for j := range parity {
		for _, symbol := range word {
			syndromes[j] = multiply(syndromes[j], powers[j+1]) ^ symbol
		}
	}
	return syndromes
}

// productTerm is the coefficient of x^power in a times b.
func productTerm(a, b polynomial, power int) (sum byte) {
	for i := 0; i <= power; i++ {
		sum ^= multiply(a[i], b[power-i])
	}
	return sum
}

// berlekampMassey extends the locator of the erasures to one that covers the errors too.
func berlekampMassey(syndromes, locator polynomial, erasures, parity int) (polynomial, int) {
	previous, degree := locator, erasures
	for step := erasures; step < parity; step++ {
		discrepancy := productTerm(locator, syndromes, step)
		previous = previous.timesX()
		next := locator.plusScaled(previous, discrepancy)
		if discrepancy != 0 && 2*degree <= step+erasures {
			previous = polynomial{}.plusScaled(locator, inverse(discrepancy))
			degree = step + 1 + erasures - degree
		}
		locator = next
	}
	return locator, degree
}

// repair applies Forney's formula at each root of the locator.
func repair(word []byte, syndromes, locator polynomial, parity int) {
	var evaluator, derivative polynomial
	for i := range parity {
		evaluator[i] = productTerm(locator, syndromes, i)
		if i%2 == 0 {
			derivative[i] = locator[i+1]
		}
	}
	for i := range word {
		x := inverse(powers[len(word)-1-i])
		if locator.at(x) == 0 {
			word[i] ^= multiply(evaluator.at(x), inverse(derivative.at(x)))
		}
	}
}
