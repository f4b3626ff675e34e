package session

import (
	"testing"

	"crosspatch/internal/fuzztest"
)

func FuzzParseKeyed(f *testing.F) {
	const head = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/SAVP 0\r\n"
	const counter = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5"
	f.Add([]byte(head + counter + "|2^20|1:4 WSH=64\r\n"))
	f.Add([]byte(head + "a=crypto:2 AEAD_AES_128_GCM inline:MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nw==\r\nm=application 4002 udp MCPTT\r\n" + counter + "\r\n"))
	fuzztest.Run(f, 200, func(t *testing.T, text []byte) {
		d, err := ParseKeyed(text)
		if err != nil {
			return
		}
		keys := d.Keys
		if d.Floor != nil {
			keys = append(keys, d.Floor.Keys...)
		}
		for _, key := range keys {
			if salt, known := saltLengths[key.Suite]; !known || len(key.Secret) != KeyLength+salt || len(key.Index) > 128 {
				t.Errorf("the key %v has %d bytes, and an index of %d", key, len(key.Secret), len(key.Index))
			}
		}
		if unkeyed, err := Parse(text); err == nil && len(unkeyed.Keys) > 0 {
			t.Error("keys were taken from signalling in the clear")
		}
	})
}
