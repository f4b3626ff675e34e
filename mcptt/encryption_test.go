package mcptt

import "testing"

func withEncryption(j *Join) { j.Encrypted = true }

func encryptedScene(t *testing.T, required bool) *scene {
	s := stage(t, func(d *plan) {
		d.group(fire).Encrypted = required
		d.user("desk", fire, police).Rights = Rights{Regroup: true, DiscreetListening: true}
		d.user("spy").Rights.DiscreetListening = true
	}, "ann", "ben", "cat", "cop", "spy")
	s.encrypting = []EndpointID{"ann", "ben"}
	return s
}

func TestEncryptedGroupIsHeardOnlyByEncryptedLegsAndTrunks(t *testing.T) {
	s := encryptedScene(t, true)
	s.trunk("link", 0, fire)
	s.must(Tap{Endpoint: "spy", Target: "ann"})
	s.refused(s.call("cat", fire), ErrUnencrypted)
	s.refused(s.call("cat", fire, inEmergency), ErrUnencrypted)
	s.must(s.call("ann", fire, withEncryption, inEmergency))
	s.heard(fire, "ann", "ben", "link/fire")
	s.released("cat", EndUnencrypted)
	s.released("spy", EndUnencrypted)
	equal(s, last[Emergency](s, "cat").Active, true)
}

func TestPatchesAndRegroupsKeepEncryption(t *testing.T) {
	for _, r := range []Regroup{
		{ID: "sip:joint", Groups: []string{police, fire}, Template: police},
		{ID: "sip:joint", Users: []string{"ann", "ben", "cop"}, Template: fire},
	} {
		s := encryptedScene(t, true)
		s.must(CreateRegroup{Endpoint: Operator("desk"), Regroup: r})
		s.refused(s.call("cop", r.ID), ErrUnencrypted)
		s.must(s.call("ann", r.ID, withEncryption))
		s.heard(r.ID, "ann", "ben")
		equal(s, s.routes[r.ID].Encrypted, true)
		s.refused(Post{Endpoint: "cop", To: r.ID, Note: Note{Text: "hello"}}, ErrUnencrypted)
		s.must(Post{Endpoint: "ann", To: r.ID, Note: Note{Text: "hello"}, Encrypted: true})
		equal(s, last[Message](s, "cop").Encrypted, true)
	}
}

func TestRequiringEncryptionTakesEffectInARunningCall(t *testing.T) {
	s := encryptedScene(t, false)
	s.must(s.call("ann", fire, withEncryption))
	s.heard(fire, "ann", "ben", "cat")
	s.reconfigure(func(d *plan) { d.group(fire).Encrypted = true })
	s.heard(fire, "ann", "ben")
	s.released("cat", EndUnencrypted)
}
