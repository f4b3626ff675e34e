package hwtests

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"crosspatch/mcptt"
)

var (
	wordPattern   = regexp.MustCompile(`([^\s"]|"[^"]*")+`)
	quotedPattern = regexp.MustCompile(`("[^"]*")+`)
)

// splitWords keeps what is in double quotes whole, as in alias="Main Street". Inside them, two stand for one.
func splitWords(line string) (words []string, err error) {
	if strings.Count(line, `"`)%2 != 0 {
		return nil, errors.New("a double quote is not closed")
	}
	for _, typed := range wordPattern.FindAllString(line, -1) {
		word := quotedPattern.ReplaceAllStringFunc(typed, func(quoted string) string { return strings.ReplaceAll(quoted[1:len(quoted)-1], `""`, `"`) })
		if word != "" {
			words = append(words, word)
		}
	}
	return words, nil
}

func parseKeys(line string, known ...string) (map[string]string, error) {
	words, err := splitWords(line)
	keys := map[string]string{}
	for _, word := range words {
		key, value, paired := strings.Cut(word, "=")
		if !paired || !slices.Contains(known, key) {
			return nil, fmt.Errorf("%q is not KEY=VALUE with one of the keys %s", word, strings.Join(known, ", "))
		}
		keys[key] = value
	}
	return keys, err
}

func splitList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}

func parseLocation(text string) (mcptt.Location, error) {
	latitude, longitude, err := parsePosition(text)
	return mcptt.Location{Latitude: latitude, Longitude: longitude}, err
}

// parseArea reads LAT,LON,METRES, or corners with semicolons between them.
func parseArea(text string) (*mcptt.Shape, error) {
	shape := &mcptt.Shape{}
	if parts := splitList(text); len(parts) == 3 && !strings.Contains(text, ";") {
		centre, err := parseLocation(parts[0] + "," + parts[1])
		if err != nil {
			return nil, err
		}
		if shape.Radius, err = strconv.ParseFloat(parts[2], 64); err != nil {
			return nil, fmt.Errorf("%q is not a radius in metres", parts[2])
		}
		shape.Centre = &centre
		return shape, shape.Validate()
	}
	for position := range strings.SplitSeq(text, ";") {
		corner, err := parseLocation(position)
		if err != nil {
			return nil, err
		}
		shape.Corners = append(shape.Corners, corner)
	}
	return shape, shape.Validate()
}
