package server

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"slices"
	"strings"
)

const hashPrefix = "$digest$"

// hashes are the H(A1) of RFC 8760 for one password: MD5 and then SHA-256, each for NAME and then for NAME@REALM.
type hashes struct {
	realm string
	sums  []byte
}

const hashesSize = 2*md5.Size + 2*sha256.Size

func hash(name, realm, password string) hashes {
	short, long := []byte(name+":"+realm+":"+password), []byte(name+"@"+realm+":"+realm+":"+password)
	a, b, c, d := md5.Sum(short), md5.Sum(long), sha256.Sum256(short), sha256.Sum256(long)
	return hashes{realm, slices.Concat(a[:], b[:], c[:], d[:])}
}

func parseHashes(text string) (hashes, bool) {
	rest, prefixed := strings.CutPrefix(text, hashPrefix)
	realm, encoded, _ := strings.Cut(rest, "$")
	sums, err := base64.RawURLEncoding.DecodeString(encoded)
	return hashes{realm, sums}, prefixed && err == nil && len(sums) == hashesSize
}

func (h hashes) pick(algorithm string, withRealm bool) []byte {
	pair := h.sums[:2*md5.Size]
	if algorithm == "SHA-256" {
		pair = h.sums[2*md5.Size:]
	}
	if withRealm {
		return pair[len(pair)/2:]
	}
	return pair[:len(pair)/2]
}

// HashPassword gives the form in which to keep an [Account.Password], which holds for that name and domain alone.
// One that is empty, or in that form already, comes back as it is.
func HashPassword(name, domain, password string) string {
	if _, hashed := parseHashes(password); hashed || password == "" {
		return password
	}
	return hashPrefix + domain + "$" + base64.RawURLEncoding.EncodeToString(hash(name, domain, password).sums)
}

// hashes reports false for an account with no password, which nothing matches.
func (a *Account) hashes(domain string) (hashes, bool) {
	if a == nil || a.Password == "" {
		return hash("", domain, ""), false
	}
	return parseHashes(HashPassword(a.Name, domain, a.Password))
}

// HasPassword reports whether this is the account's password. The account may be nil.
func (a *Account) HasPassword(password string) bool {
	wanted, set := a.hashes("")
	name := ""
	if set {
		name = a.Name
	}
	return subtle.ConstantTimeCompare(hash(name, wanted.realm, password).sums, wanted.sums) == 1 && set
}
