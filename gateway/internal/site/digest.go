package site

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
)

// Digest is the same for files that describe the same service, whatever their layout. Of a link it takes only the name
// and the groups, since addresses and devices may differ from one machine to the next.
func (f *File) Digest() string {
	sum := sha256.New()
	_, _ = fmt.Fprintf(sum, "%q", f.Site.Domain)
	for _, kind := range Kinds {
		for _, name := range slices.Sorted(slices.Values(f.names[kind])) {
			_, _ = fmt.Fprintf(sum, "%q%q", kind, name)
			item := f.items[Key{kind, name}]
			if kind == Links {
				item = &node{items: []*node{cmp.Or(item.find("group"), &node{}), cmp.Or(item.find("talkgroups"), &node{})}}
			}
			item.digest(sum)
		}
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

func (n *node) digest(sum io.Writer) {
	_, _ = fmt.Fprintf(sum, "(%q", n.text) // a hash takes everything
	for _, item := range n.items {
		item.digest(sum)
	}
	for _, e := range slices.SortedFunc(slices.Values(n.entries), func(a, b entry) int { return cmp.Compare(a.key, b.key) }) {
		_, _ = fmt.Fprintf(sum, "%q", e.key)
		e.value.digest(sum)
	}
	_, _ = io.WriteString(sum, ")")
}
