package server

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"crosspatch/mcptt"
)

// constantsOf reads the core's source, so that a new constant cannot be overlooked.
func constantsOf(t *testing.T, kind string) (values []string) {
	files, _ := filepath.Glob("../*.go")
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile(`\w +`+kind+` = "(.*)"`).FindAllSubmatch(source, -1) {
			values = append(values, string(match[1]))
		}
	}
	return values
}

func TestEveryRefusalAndEndingHasAStatus(t *testing.T) {
	refusals, reasons := constantsOf(t, "Refusal"), constantsOf(t, "EndReason")
	if len(refusals) != len(rejections) || len(reasons) != len(endings) {
		t.Errorf("%d refusals and %d reasons have %d and %d rows", len(refusals), len(reasons), len(rejections), len(endings))
	}
	for _, text := range refusals {
		if rejections[mcptt.Refusal(text)].status < 400 {
			t.Errorf("the refusal %q has no status", text)
		}
	}
	for _, text := range reasons {
		if endings[mcptt.EndReason(text)].status < 400 {
			t.Errorf("the ending %q has no status", text)
		}
	}
}
