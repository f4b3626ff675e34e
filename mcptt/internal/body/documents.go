package body

import (
	"encoding/xml"
	"strings"
)

// Diff tells of changed XCAP documents (RFC 5874), by their tags alone.
type Diff struct {
	XMLName   xml.Name         `xml:"urn:ietf:params:xml:ns:xcap-diff xcap-diff"`
	Root      string           `xml:"xcap-root,attr"`
	Documents []DocumentChange `xml:"document"`
}

// DocumentChange has no New for a document that is gone, and no Previous for one that is new to its reader.
type DocumentChange struct {
	Selector string `xml:"sel,attr"`
	Previous string `xml:"previous-etag,attr,omitempty"`
	New      string `xml:"new-etag,attr,omitempty"`
}

func (d *Diff) marshal() []byte {
	content, _ := xml.Marshal(d) // it holds only strings
	return append([]byte(xml.Header), content...)
}

// parseResources reads the entries of a resource list: a private call's callee, or the documents to watch.
func parseResources(content []byte) (uris []string, err error) {
	var document struct {
		Entries []struct {
			URI string `xml:"uri,attr"`
		} `xml:"list>entry"`
	}
	err = decodeXML(content, &document)
	for _, entry := range document.Entries {
		uris = append(uris, strings.TrimSpace(entry.URI))
	}
	return uris, err
}
