package server

import "github.com/emiago/sipgo/sip"

// Access is how a server decides who may sign in, beside its accounts.
type Access struct{}

// gate is what a server remembers in order to tell who sent a request.
type gate struct{ nonceKey string }

// standing is what a device proved when it signed in.
type standing struct {
	// identity is its public SIP identity.
	identity sip.Uri
}
