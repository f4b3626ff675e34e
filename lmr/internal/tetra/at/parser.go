package at

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
)

// longestLine is twice the hex digits of the longest short data.
const longestLine = 1024

var (
	resultName = regexp.MustCompile(`\+[A-Z]{3,8}(?: ERROR)?:`)
	command    = regexp.MustCompile(`^AT(\+|[ADEHIZ]?\d*;?$)`)
	listEntry  = regexp.MustCompile(`^\d* *, *\d[\d, ]*$`)
)

// Parser cuts a radio's bytes into results, wherever the reads fall. Its zero value is ready.
type Parser struct {
	line []byte
	// header is a +CTSDSR that waits for its payload.
	header *ShortData
	// list names the result whose further lines come without a name (6.4.6.3).
	list string
}

// Feed parses more bytes.
func (p *Parser) Feed(data []byte, take func(Result)) {
	for _, b := range data {
		switch {
		case b == '\r' || b == '\n' || b == 0x1A:
			p.endLine(take)
		case len(p.line) == longestLine:
			// The newer half may hold the start of a message.
			p.line = append(p.line[:0], p.line[longestLine/2:]...)
			fallthrough
		default:
			p.line = append(p.line, b)
		}
	}
}

// Flush parses what is left at the end of the input.
func (p *Parser) Flush(take func(Result)) {
	p.endLine(take)
	p.dropHeader(take)
}

// endLine cuts again before each result's name, in case noise or a lost line ending has joined something to it.
func (p *Parser) endLine(take func(Result)) {
	line, start := string(p.line), 0
	p.line = p.line[:0]
	for _, name := range resultName.FindAllStringIndex(line, -1) {
		p.parseLine(line[start:name[0]], take)
		start = name[0]
	}
	p.parseLine(line[start:], take)
}

func (p *Parser) parseLine(raw string, take func(Result)) {
	if raw = strings.TrimLeft(raw, "> \t"); raw == "" {
		return
	}
	line := strings.TrimFunc(raw, func(c rune) bool { return c <= ' ' || c > '~' })
	if p.header != nil && p.header.fill(line) {
		message := *p.header
		p.header = nil
		take(message)
		return
	}
	result := p.classify(line)
	if _, unknown := result.(Unknown); unknown {
		take(Unknown{raw})
		return
	}
	p.dropHeader(take)
	if header, ok := result.(ShortData); ok && header.Bits > 0 {
		p.header = &header
		return
	}
	take(result)
}

func (p *Parser) dropHeader(take func(Result)) {
	if header := p.header; header != nil {
		p.header = nil
		take(Malformed{"+CTSDSR", fmt.Sprintf("no payload of %d bits followed, from %d", header.Bits, header.From.SSI)})
	}
}

// fill takes hex digits that cover the length. Radios pad to a digit or to a byte, and may or may not count that.
func (s *ShortData) fill(digits string) bool {
	if len(digits)%2 == 1 {
		digits += "0"
	}
	data, err := hex.DecodeString(digits)
	if size := (s.Bits + 7) / 8; err == nil && len(data) >= size && len(data) <= size+1 {
		s.Data = data[:size]
	}
	return s.Data != nil
}

func (p *Parser) classify(line string) Result {
	name, rest, named := strings.Cut(line, ":")
	switch {
	case line == "OK" || line == "ERROR" || line == "CONNECT" || line == "BUSY" || line == "NO CARRIER" ||
		line == "NO DIAL TONE" || line == "NO DIALTONE" || line == "NO ANSWER":
		p.list = ""
		return Final{Word: line, Code: Absent}
	case named && name == "+CME ERROR":
		p.list = ""
		return Final{Word: "ERROR", Code: split(rest).number(0)}
	case named && (name == "+GMI" || name == "+GMM" || name == "+GMR"):
		return Info{Name: name, Text: strings.Trim(rest, ` "`)}
	case command.MatchString(line):
		return Echo{line}
	case p.list != "" && listEntry.MatchString(line):
		name, rest = p.list, line
	case name == "+CTGS" || name == "+CTSP" || name == "+CNUMF" || name == "+CNUM":
		p.list = name
	}
	parse := parsers[name]
	if parse == nil {
		return Unknown{line}
	}
	if result, ok := parse(split(rest)); ok {
		return result
	}
	return Malformed{line, "a compulsory field is missing or is no number"}
}
