package directory

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"time"

	"crosspatch/gateway/internal/store"
)

const (
	keyKind = "key"
	// pairRoot names the secret from which the keys of private calls are derived. No group has that ID.
	pairRoot = "private"
)

// Secret is a key for off-network calls. Its JSON form is stored.
type Secret struct {
	ID   string    `json:"id"`
	Key  []byte    `json:"key"`
	Made time.Time `json:"made"`
}

// Pair derives the key that two users share from the root that [Directory.Keys] gives.
func (root Secret) Pair(a, b string) Secret {
	mac := hmac.New(sha256.New, root.Key)
	mac.Write([]byte(min(a, b) + "\x00" + max(a, b)))
	return Secret{ID: root.ID, Key: mac.Sum(nil), Made: root.Made}
}

func newSecret() Secret {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // it never fails
	return Secret{ID: rand.Text()[:12], Key: key, Made: time.Now().UTC()}
}

func (d *Directory) readKeys() error {
	records, err := d.store.Records(keyKind)
	d.keys = map[string]Secret{}
	for _, record := range records {
		var secret Secret
		if err := record.Decode(&secret); err != nil {
			return err
		}
		d.keys[record.Name] = secret
	}
	return err
}

// Keys gives the groups' keys and the root for private calls. A key is made when it is first wanted, and is on the
// disk before anyone has it.
func (d *Directory) Keys(groups []string) (byGroup map[string]Secret, root Secret, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	var made []store.Record
	byGroup = map[string]Secret{}
	for _, id := range append([]string{pairRoot}, groups...) {
		if byGroup[id] = d.keys[id]; byGroup[id].Key == nil {
			byGroup[id] = newSecret()
			made = append(made, store.Record{Kind: keyKind, Name: id, Value: byGroup[id]})
		}
	}
	if len(made) > 0 {
		if err := d.store.Commit(made, nil); err != nil {
			return nil, Secret{}, err
		}
	}
	maps.Copy(d.keys, byGroup)
	delete(byGroup, pairRoot)
	return byGroup, d.keys[pairRoot], nil
}

// Rekey withdraws a group's key, so that the next to ask gets a new one.
func (d *Directory) Rekey(group string, entry store.Entry) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	err := d.store.Commit([]store.Record{{Kind: keyKind, Name: group}}, []store.Entry{entry})
	if err == nil {
		delete(d.keys, group)
	}
	return err
}

// staleKeys removes the keys of groups that are gone, so that a later group of the same ID does not inherit one.
func (d *Directory) staleKeys(s *Snapshot) (removals []store.Record) {
	for id := range d.keys {
		if id != pairRoot && !s.OffNetwork[id] {
			removals = append(removals, store.Record{Kind: keyKind, Name: id})
		}
	}
	return removals
}

func (d *Directory) forgetKeys(s *Snapshot) {
	for _, removal := range d.staleKeys(s) {
		delete(d.keys, removal.Name)
	}
}
