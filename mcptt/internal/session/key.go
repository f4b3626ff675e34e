package session

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// Suite is an SRTP crypto-suite.
type Suite string

// The suites, from RFC 7714 and RFC 4568.
const (
	GCM     Suite = "AEAD_AES_128_GCM"
	Counter Suite = "AES_CM_128_HMAC_SHA1_80"
)

// KeyLength is that of every suite's master key.
const KeyLength = 16

var saltLengths = map[Suite]int{GCM: 12, Counter: 14}

// Key is a crypto attribute (RFC 4568): what the describing side sends with.
type Key struct {
	Tag   int
	Suite Suite
	// Secret is the master key and then its salt. Index is the MKI that packets carry, if they do.
	Secret, Index string
}

// NewKey makes a fresh key.
func NewKey(tag int, suite Suite) Key {
	secret := make([]byte, KeyLength+saltLengths[suite])
	_, _ = rand.Read(secret) // never fails
	return Key{Tag: tag, Suite: suite, Secret: string(secret)}
}

// String keeps the secret out of logs.
func (k Key) String() string { return fmt.Sprint(k.Tag, " ", k.Suite) }

// keysOf passes over other suites, lists of keys, and any parameter that would weaken or change the protection.
func keysOf(media *sdp.MediaDescription) (keys []Key) {
	for _, a := range media.Attributes {
		if key, ok := parseKey(strings.Fields(a.Value)); ok && a.Key == "crypto" {
			keys = append(keys, key)
		}
	}
	return keys
}

func parseKey(fields []string) (key Key, ok bool) {
	if len(fields) < 3 {
		return key, false
	}
	for _, parameter := range fields[3:] {
		if !strings.HasPrefix(parameter, "-") && !strings.HasPrefix(parameter, "WSH=") {
			return key, false
		}
	}
	tag, err := strconv.ParseUint(fields[0], 10, 30)
	inline, isInline := strings.CutPrefix(fields[2], "inline:")
	parts := strings.Split(inline, "|")
	secret, badSecret := base64.RawStdEncoding.DecodeString(strings.TrimRight(parts[0], "="))
	key = Key{Tag: int(tag), Suite: Suite(strings.ToUpper(fields[1])), Secret: string(secret)}
	salt, known := saltLengths[key.Suite]
	if err != nil || badSecret != nil || !isInline || !known || len(secret) != KeyLength+salt || strings.Contains(inline, ";") {
		return key, false
	}
	if value, size, has := strings.Cut(parts[len(parts)-1], ":"); has {
		index, isNumber := new(big.Int).SetString(value, 10)
		length, err := strconv.Atoi(size)
		if !isNumber || err != nil || length < 1 || length > 128 || index.Sign() < 0 || index.BitLen() > 8*length {
			return key, false
		}
		key.Index = string(index.FillBytes(make([]byte, length)))
	}
	return key, true
}

func withKeys(media *sdp.MediaDescription, keys []Key) *sdp.MediaDescription {
	for _, k := range keys {
		media.WithValueAttribute("crypto", fmt.Sprintf("%d %s inline:%s", k.Tag, k.Suite, base64.StdEncoding.EncodeToString([]byte(k.Secret))))
	}
	return media
}
