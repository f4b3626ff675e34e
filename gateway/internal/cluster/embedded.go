package cluster

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/big"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/zap"
)

const (
	memberHost = "member.crosspatch.invalid"
	// startWait allows for a large journal on a slow disk.
	startWait = time.Minute
)

// embed starts this member's own NATS server, and connects to it within the process.
func (b *bus) embed(dir string, log *zap.Logger, options []nats.Option) error {
	s := b.settings
	secure, err := mutualTLS(s)
	if err != nil {
		return err
	}
	account, system, password := server.NewAccount("crosspatch"), server.NewAccount("system"), rand.Text()
	own := s.self().Address
	config := &server.Options{
		ServerName: s.Member, NoSigs: true,
		// Routes do not start without a client port. Nobody outside this process has its password.
		Host: "127.0.0.1", Port: server.RANDOM_PORT,
		Accounts: []*server.Account{account, system}, SystemAccount: system.Name,
		Users: []*server.User{{Username: account.Name, Password: password, Account: account}, {Username: system.Name, Password: password, Account: system}},
		// By default JetStream acknowledges a write up to two minutes before it is on the disk.
		JetStream: true, StoreDir: dir, SyncAlways: true, DisableJetStreamBanner: true,
		Cluster: server.ClusterOpts{
			Name: s.Name, Host: own.Addr().String(), Port: int(own.Port()), NoAdvertise: true, TLSConfig: secure, TLSTimeout: 5, PoolSize: -1,
			PingInterval: s.Lease / 2, MaxPingsOut: 3, Compression: server.CompressionOpts{Mode: server.CompressionOff},
		},
	}
	for _, m := range s.Members {
		if m.Name != s.Member {
			config.Routes = append(config.Routes, &url.URL{Scheme: "nats-route", Host: m.Address.String()})
		}
	}
	if b.server, err = server.NewServer(config); err != nil {
		return err
	}
	said := serverLog{log.Named("nats").Sugar(), make(chan error, 1), new(atomic.Int64)}
	b.server.SetLogger(said, false, false)
	b.server.Start()
	for began := time.Now(); !b.server.ReadyForConnections(100 * time.Millisecond); {
		select {
		case err := <-said.fatal:
			return err
		default:
			if time.Since(began) > startWait {
				return fmt.Errorf("the NATS server on %s did not start", own)
			}
		}
	}
	if joined, err := b.server.LookupAccount(account.Name); err != nil {
		return err
	} else if err := joined.EnableJetStream(nil, nil); err != nil {
		return err
	}
	options = append(options, nats.InProcessServer(b.server))
	if b.system, err = nats.Connect("", append(options, nats.UserInfo(system.Name, password))...); err == nil {
		b.conn, err = nats.Connect("", append(options, nats.UserInfo(account.Name, password))...)
	}
	return err
}

// mutualTLS derives one key from the secret, so that members prove themselves to each other with no certificates to
// hand out or renew. The dates are wide, since a wrong clock must not part the cluster.
func mutualTLS(s Settings) (*tls.Config, error) {
	seed, err := hkdf.Key(sha256.New, []byte(s.Secret), []byte(s.Name), "crosspatch cluster", ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	key := ed25519.NewKeyFromSeed(seed)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), DNSNames: []string{memberHost}, NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(signed)
	if err != nil {
		return nil, err
	}
	members := x509.NewCertPool()
	members.AddCert(certificate)
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{{Certificate: [][]byte{signed}, PrivateKey: key, Leaf: certificate}},
		ServerName: memberHost, RootCAs: members, ClientCAs: members, ClientAuth: tls.RequireAndVerifyClientCert,
	}, nil
}

// serverLog keeps the server's chatter out of the usual log, and a fatal error from ending the process.
type serverLog struct {
	*zap.SugaredLogger
	fatal chan error
	// refusedAt is the minute in which a failed handshake was last logged. Routes are tried several times a second.
	refusedAt *atomic.Int64
}

func (l serverLog) Errorf(format string, v ...any) {
	text, minute := fmt.Sprintf(format, v...), time.Now().Unix()/60
	if !strings.Contains(text, "TLS route handshake error") {
		l.Error(text)
	} else if l.refusedAt.Swap(minute) != minute {
		l.Error("a member's handshake failed; check that all have the same secret and cluster name: " + text)
	}
}

func (l serverLog) Noticef(format string, v ...any) { l.Debugf(format, v...) }
func (l serverLog) Tracef(string, ...any)           {}

func (l serverLog) Warnf(format string, v ...any) {
	if !strings.HasPrefix(format, "Plaintext passwords") { // ours is random, and is only in memory
		l.SugaredLogger.Warnf(format, v...)
	}
}

func (l serverLog) Fatalf(format string, v ...any) {
	l.Errorf(format, v...)
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}
