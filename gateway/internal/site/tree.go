package site

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"crosspatch/gateway/internal/textfile"
)

// node is a piece of YAML with its line. Scalars stay as they were typed, so that the password 0123 or the alias No
// is never taken for something else.
type node struct {
	line    int
	shape   shape
	text    string
	items   []*node
	entries []entry
}

type entry struct {
	key   string
	line  int
	value *node
}

type shape string

const (
	shapeEmpty   shape = "nothing"
	shapeScalar  shape = "a single value"
	shapeList    shape = "a list"
	shapeMapping shape = "keys and values"
)

// parseTree returns nil when the text is not YAML.
func parseTree(data []byte, r *report) *node {
	text, ok := decodeText(data, r)
	if !ok {
		return nil
	}
	file, err := parser.ParseBytes(text, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		line, what := 1, err.Error()
		if located, ok := errors.AsType[yaml.Error](err); ok && located.GetToken() != nil {
			line, what = located.GetToken().Position.Line, located.GetMessage()
		}
		if !reportPasted(string(text), r) {
			r.at(line, "not valid YAML: "+what, "indent with spaces, not tabs, and put quotes round text that holds : # [ or {")
		}
		return nil
	}
	root := &node{line: 1, shape: shapeEmpty}
	builder := treeBuilder{report: r, anchors: map[string]*node{}}
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if next := builder.build(document.Body); root.shape == shapeEmpty {
			root = next
		} else if next.shape != shapeEmpty {
			r.at(next.line, "a second YAML document begins here", "remove the --- line above it")
		}
	}
	return root
}

// pastedSpace is a space of another kind where YAML needs a plain one: in the indent, or after a dash or a key.
var pastedSpace = regexp.MustCompile(`^[ -]*([\w-]+:)?[\x{A0}\x{2000}-\x{200B}\x{202F}\x{3000}]`)

// reportPasted looks for what copying from a web page leaves, of which the parser's own message says nothing.
func reportPasted(text string, r *report) bool {
	for i, line := range strings.Split(text, "\n") {
		switch {
		case pastedSpace.MatchString(line):
			r.at(i+1, "not valid YAML: a no-break space, or another that is not a plain one", "type this line's spaces again")
		case strings.HasPrefix(line, "```"):
			r.at(i+1, "not valid YAML: a Markdown fence", "remove the lines that begin with ```")
		default:
			continue
		}
		return true
	}
	return false
}

// decodeText takes the file as editors save it. One in a Windows code page is read as the western one, with a warning.
func decodeText(data []byte, r *report) ([]byte, bool) {
	text, err := textfile.Decode(data, "")
	if err != nil {
		r.at(1, err.Error(), "save the file as UTF-8")
		return nil, false
	}
	if text.Guessed > 0 {
		r.warnings = append(r.warnings, fmt.Sprintf("%s:%d: the file is not UTF-8, so it was read as Windows-1252; if that garbles a name or a password, save it as UTF-8", r.file, text.Guessed))
	}
	return []byte(text.Content), true
}

type treeBuilder struct {
	*report
	anchors map[string]*node
}

func (b treeBuilder) build(from ast.Node) *node {
	n := &node{shape: shapeScalar}
	if token := from.GetToken(); token != nil {
		n.line, n.text = token.Position.Line, token.Value
	}
	switch from := from.(type) {
	case *ast.NullNode, *ast.CommentGroupNode:
		n.shape = shapeEmpty
	case *ast.StringNode:
		n.text = from.Value
	case *ast.LiteralNode:
		n.text = strings.TrimSpace(from.Value.Value)
	case *ast.TagNode:
		return b.build(from.Value)
	case *ast.AnchorNode:
		n = b.build(from.Value)
		b.anchors[from.Name.GetToken().Value] = n
	case *ast.AliasNode:
		if anchored := b.anchors[from.Value.GetToken().Value]; anchored != nil {
			return anchored
		}
		b.at(n.line, fmt.Sprintf("%s refers to no anchor", from), "put quotes round text that begins with *")
	case *ast.SequenceNode:
		n.shape = shapeList
		for _, item := range from.Values {
			n.items = append(n.items, b.build(item))
			if from.IsFlowStyle {
				rejoinClock(n.items[len(n.items)-1])
			}
		}
	case *ast.MappingNode:
		b.fill(n, from.Values)
	case *ast.MappingValueNode:
		b.fill(n, []*ast.MappingValueNode{from})
	}
	return n
}

var clockForm = regexp.MustCompile(`(^|[ -])\d\d?$`)

// rejoinClock mends an item like 22:00-06:00, which inside braces the YAML parser splits at its colons.
func rejoinClock(n *node) {
	if len(n.entries) != 1 || !clockForm.MatchString(n.entries[0].key) {
		return
	}
	e := n.entries[0]
	if rejoinClock(e.value); e.value.shape == shapeScalar {
		*n = node{line: e.line, shape: shapeScalar, text: e.key + ":" + e.value.text}
	}
}

func (b treeBuilder) fill(n *node, pairs []*ast.MappingValueNode) {
	n.shape = shapeMapping
	var merged []entry
	for _, pair := range pairs {
		key, value := b.build(pair.Key), b.build(pair.Value)
		if !pair.Key.IsMergeKey() {
			n.entries = append(n.entries, entry{key.text, key.line, value})
			continue
		}
		for _, source := range append([]*node{value}, value.items...) {
			merged = append(merged, source.entries...)
		}
	}
	for _, e := range merged {
		if n.find(e.key) == nil {
			n.entries = append(n.entries, e)
		}
	}
}

func (n *node) find(key string) *node {
	if i := slices.IndexFunc(n.entries, func(e entry) bool { return e.key == key }); i >= 0 {
		return n.entries[i].value
	}
	return nil
}
