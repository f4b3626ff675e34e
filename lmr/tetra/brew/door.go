package brew

import (
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/icholy/digest"
)

const (
	realm = "crosspatch"
	// passLife is how long a nonce or a token is good for, and how long a failure counts.
	passLife     = 2 * time.Minute
	mostFailures = 5
	mostNonces   = 1024
)

// door decides who may connect to a server. It does no I/O and reads no clock.
type door struct {
	passwords map[string]string
	nonces    []pass
	tokens    map[string]pass // by user
	failures  []failure
}

// pass is a secret that works once.
type pass struct {
	secret  string
	issued  time.Time
	user    string
	version int
}

// failure is counted for a host and a user together, so that one station cannot lock out others behind its router.
type failure struct {
	host, user string
	at         time.Time
}

type attempt struct {
	host, uri, authorization string
	version                  int
}

type verdict struct {
	status                    int
	challenge, token, refusal string
}

func newDoor(stations []string) *door {
	d := &door{passwords: map[string]string{}, tokens: map[string]pass{}}
	for _, station := range stations {
		user, password, _ := strings.Cut(station, ":")
		d.passwords[user] = password
	}
	return d
}

func challengeOf(nonce string) *digest.Challenge {
	return &digest.Challenge{Realm: realm, Nonce: nonce, Algorithm: "MD5", QOP: []string{"auth"}}
}

func (d *door) signIn(now time.Time, a attempt) verdict {
	credentials, err := digest.ParseCredentials(a.authorization)
	if err != nil || !d.spend(now, credentials.Nonce) {
		return d.challenge(now, "")
	}
	user := credentials.Username
	if d.failed(now, a.host, user) >= mostFailures {
		return verdict{status: http.StatusTooManyRequests, refusal: fmt.Sprintf("user %.20q has failed too often", user)}
	}
	password, known := d.passwords[user]
	want, err := digest.Digest(challengeOf(credentials.Nonce), digest.Options{
		Method: http.MethodGet, URI: a.uri, Count: credentials.Nc, Username: user, Password: password, Cnonce: credentials.Cnonce,
	})
	if err != nil || !known || subtle.ConstantTimeCompare([]byte(want.Response), []byte(credentials.Response)) != 1 {
		d.failures = keepLatest(d.failures, failure{a.host, user, now}, mostNonces)
		return d.challenge(now, fmt.Sprintf("user %.20q is not listed, or its password is wrong", user))
	}
	d.tokens[user] = pass{rand.Text(), now, user, a.version}
	return verdict{status: http.StatusOK, token: d.tokens[user].secret}
}

func (d *door) challenge(now time.Time, refusal string) verdict {
	nonce := rand.Text()
	d.nonces = keepLatest(d.nonces, pass{secret: nonce, issued: now}, mostNonces)
	return verdict{status: http.StatusUnauthorized, challenge: challengeOf(nonce).String(), refusal: refusal}
}

// spend uses up a nonce, so that an overheard sign-in cannot be played again.
func (d *door) spend(now time.Time, nonce string) bool {
	index := slices.IndexFunc(d.nonces, func(p pass) bool { return p.secret == nonce && now.Sub(p.issued) < passLife })
	if index >= 0 {
		d.nonces = slices.Delete(d.nonces, index, index+1)
	}
	return index >= 0
}

func (d *door) failed(now time.Time, host, user string) (count int) {
	for _, f := range d.failures {
		if f.host == host && f.user == user && now.Sub(f.at) < passLife {
			count++
		}
	}
	return count
}

func (d *door) redeem(now time.Time, token string) (pass, bool) {
	for user, p := range d.tokens {
		if subtle.ConstantTimeCompare([]byte(p.secret), []byte(token)) == 1 {
			delete(d.tokens, user)
			return p, now.Sub(p.issued) < passLife
		}
	}
	return pass{}, false
}
