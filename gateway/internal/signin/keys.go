package signin

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"sync"

	"github.com/go-jose/go-jose/v4"

	"crosspatch/gateway/internal/store"
)

const keyKind = "signing-key"

// signingKey signs the built-in provider's tokens. secret, which is derived from it, seals what only we read back.
type signingKey struct {
	private *rsa.PrivateKey
	secret  [32]byte
}

// loadKey makes a key when it is first wanted, since that takes a moment and many sites never need one.
func loadKey(from *store.Store) (func() *signingKey, error) {
	records, err := from.Records(keyKind)
	if err != nil {
		return nil, err
	}
	var private *rsa.PrivateKey
	for _, record := range records {
		var der []byte
		if err := record.Decode(&der); err != nil {
			return nil, err
		}
		if private, err = x509.ParsePKCS1PrivateKey(der); err != nil {
			return nil, fmt.Errorf("the store's signing key is damaged: %w; restore a backup", err)
		}
	}
	return sync.OnceValue(func() *signingKey {
		if private == nil {
			private, _ = rsa.GenerateKey(rand.Reader, 2048) // it fails only for a wrong size
			from.Keep(store.Record{Kind: keyKind, Name: "1", Value: x509.MarshalPKCS1PrivateKey(private)})
		}
		return &signingKey{private, sha256.Sum256(x509.MarshalPKCS1PrivateKey(private))}
	}), nil
}

func (k *signingKey) SignatureAlgorithm() jose.SignatureAlgorithm { return jose.RS256 }
func (k *signingKey) Key() any                                    { return k.private }
func (k *signingKey) ID() string                                  { return fmt.Sprintf("%.8x", sha256.Sum256(k.private.N.Bytes())) }

// publicKey is the half that is published.
type publicKey struct{ *signingKey }

func (k publicKey) Algorithm() jose.SignatureAlgorithm { return jose.RS256 }
func (k publicKey) Use() string                        { return "sig" }
func (k publicKey) Key() any                           { return &k.private.PublicKey }
