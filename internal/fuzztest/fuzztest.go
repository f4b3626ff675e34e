// Package fuzztest gives every fuzz target a short, repeatable pass of mutations in an ordinary test run.
package fuzztest

import (
	"flag"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"reflect"
	"testing"
)

// Run is f.Fuzz. Unless Go's own fuzzer is running, it follows each seed with so many mutants of it, the same ones each time.
func Run(f *testing.F, mutants int, target any) {
	f.Helper()
	if flag.Lookup("test.fuzz").Value.String() != "" {
		f.Fuzz(target)
		return
	}
	call := reflect.ValueOf(target)
	f.Fuzz(reflect.MakeFunc(call.Type(), func(arguments []reflect.Value) []reflect.Value {
		t, seed := arguments[0].Interface().(*testing.T), arguments[1:]
		try := func(name string, input []reflect.Value) bool {
			return t.Run(name, func(t *testing.T) {
				returned := false
				defer func() {
					if t.Failed() || (!returned && !t.Skipped()) {
						t.Logf("to keep this input, save it under testdata/fuzz/%s:\n%s", f.Name(), corpusFile(input))
					}
				}()
				call.Call(append([]reflect.Value{reflect.ValueOf(t)}, input...))
				returned = true
			})
		}
		random := randomFor(seed)
		for i, passed := 0, try("itself", seed); i < mutants && passed; i++ {
			passed = try(fmt.Sprint("mutant", i), mutate(random, seed))
		}
		return nil
	}).Interface())
}

func randomFor(seed []reflect.Value) *rand.Rand {
	hash := fnv.New64a()
	fmt.Fprint(hash, corpusFile(seed))
	return rand.New(rand.NewPCG(hash.Sum64(), 0))
}

// corpusFile is an input as Go's fuzzer stores it.
func corpusFile(input []reflect.Value) string {
	text := "go test fuzz v1\n"
	for _, value := range input {
		switch value.Kind() {
		case reflect.Slice:
			text += fmt.Sprintf("[]byte(%q)\n", value.Bytes())
		case reflect.String:
			text += fmt.Sprintf("string(%q)\n", value.String())
		default:
			text += fmt.Sprintf("%s(%v)\n", value.Type(), value)
		}
	}
	return text
}
