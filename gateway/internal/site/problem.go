package site

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Problem is one mistake in a site file.
type Problem struct {
	File string
	Line int
	// Object and Field stand in for File and Line when the mistake is in an edited site.
	Object Key
	Field  string
	What   string
	Cure   string
}

func (p Problem) Error() string {
	if p.Object.Kind != "" {
		return fmt.Sprintf("%s: %s; %s", strings.TrimSpace(p.Object.String()+" "+p.Field), p.What, p.Cure)
	}
	if p.Line >= firstTraced {
		return fmt.Sprintf("the store: %s; %s", p.What, p.Cure)
	}
	return fmt.Sprintf("%s:%d: %s; %s", p.File, p.Line, p.What, p.Cure)
}

func onLine(line int) string {
	if line >= firstTraced {
		return ""
	}
	return fmt.Sprintf(" on line %d", line)
}

// Problems are all the mistakes in a file, so that they can be mended in one go.
type Problems []Problem

func (all Problems) Error() string {
	lines := make([]string, len(all))
	for i, p := range all {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// Place is where a section of the file and its keys stand.
type Place struct {
	file string
	line int
	keys map[string]int
}

func (p *Place) place() *Place { return p }

// has reports whether the section gives a key.
func (p Place) has(key string) bool { return p.keys[key] != 0 }

// Problem puts a mistake at a key, or at the section if the key is not given.
func (p Place) Problem(key, what, cure string) Problem {
	return Problem{File: p.file, Line: cmp.Or(p.keys[key], p.line, 1), Field: key, What: what, Cure: cure}
}

// report gathers problems.
type report struct {
	file     string
	problems Problems
	warnings []string
	// discreet suggests no names, since the reader may not be allowed to know them all.
	discreet bool
}

func (r *report) at(line int, what, cure string) {
	r.problems = append(r.problems, Problem{File: r.file, Line: max(line, 1), What: what, Cure: cure})
}

func (r *report) key(p Place, key, what, cure string) {
	p.file = r.file
	r.problems = append(r.problems, p.Problem(key, what, cure))
}

func (r *report) err() error {
	if len(r.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(r.problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return slices.Compact(r.problems)
}

// suggest names the choice that was probably meant, or else all of them.
func suggest(given string, choices []string) string {
	best, bestDistance := "", len(given)/3+2
	for _, choice := range choices {
		if d := editDistance(strings.ToLower(given), choice); d < bestDistance {
			best, bestDistance = choice, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(choices) == 0:
		return "none is defined yet"
	case len(choices) > 40:
		return "check its spelling"
	}
	return "use one of: " + strings.Join(choices, ", ")
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
