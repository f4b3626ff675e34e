package fuzztest

import (
	"reflect"
	"testing"
)

func TestMutantsDifferAndAreTheSameEachTime(t *testing.T) {
	seed := []reflect.Value{reflect.ValueOf([]byte("INVITE sip:a SIP/2.0")), reflect.ValueOf("text/plain"), reflect.ValueOf(uint8(7))}
	before, distinct := corpusFile(seed), map[string]bool{}
	first, again := randomFor(seed), randomFor(seed)
	for range 100 {
		mutant := corpusFile(mutate(first, seed))
		if distinct[mutant] = true; mutant != corpusFile(mutate(again, seed)) {
			t.Fatalf("a second run did not make %s", mutant)
		}
	}
	if len(distinct) < 80 || corpusFile(seed) != before {
		t.Errorf("%d mutants differ, and the seed is now %s", len(distinct), corpusFile(seed))
	}
}
