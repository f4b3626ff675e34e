package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
)

// bus is the network on NATS.
type bus struct {
	settings Settings
	conn     *nats.Conn
	js       jetstream.JetStream
	// These are nil with external servers.
	server *server.Server
	system *nats.Conn
	// stream is set by prepare, which comes before any use of the bucket.
	stream jetstream.Stream
	found  sync.Once
}

func dial(s Settings, dir string, log *zap.Logger, reply func(beat) answer) (_ *bus, err error) {
	b := &bus{settings: s}
	options := []nats.Option{
		nats.Name("crosspatch " + s.Member), nats.MaxReconnects(-1), nats.ReconnectWait(s.pace()), nats.ReconnectJitter(0, s.pace()),
		nats.ReconnectBufSize(-1), // a renewal that is sent late only delays a takeover
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS", zap.Error(err)) }),
	}
	if s.External == nil {
		err = b.embed(dir, log, options)
	} else {
		b.conn, err = nats.Connect(strings.Join(s.External.Servers, ","), append(options, s.External.options(s)...)...)
	}
	if err == nil {
		b.js, err = jetstream.New(b.conn)
	}
	if err == nil {
		_, err = b.conn.Subscribe(b.inbox(s.Member), func(m *nats.Msg) {
			var asked beat
			if json.Unmarshal(m.Data, &asked) == nil {
				_ = m.Respond(encode(reply(asked))) // the next beat asks again
			}
		})
	}
	if err != nil {
		b.close()
		return nil, fmt.Errorf("joining the cluster: %w", err)
	}
	return b, nil
}

func (e *External) options(s Settings) []nats.Option {
	options := []nats.Option{
		nats.Secure(), nats.RetryOnFailedConnect(true), nats.IgnoreAuthErrorAbort(), nats.UserInfo(e.User, e.Password),
		// A server that falls silent must be left well within a lease.
		nats.PingInterval(s.pace()), nats.MaxPingsOutstanding(3), nats.Timeout(s.Lease / 4),
	}
	if e.Credentials != "" {
		options = append(options, nats.UserCredentials(e.Credentials))
	}
	if e.Authority != "" {
		options = append(options, nats.RootCAs(e.Authority))
	}
	if e.Certificate != "" {
		options = append(options, nats.ClientCert(e.Certificate, e.Key))
	}
	return options
}

func encode(value any) []byte {
	text, _ := json.Marshal(value) // none of ours has a type that could fail
	return text
}

func (b *bus) streamName() string         { return "KV_" + b.settings.Name }
func (b *bus) subject(key string) string  { return "$KV." + b.settings.Name + "." + key }
func (b *bus) inbox(member string) string { return "crosspatch." + b.settings.Name + "." + member }

func (b *bus) prepare(ctx context.Context, mayMake bool) error {
	if !b.conn.IsConnected() {
		return errors.Join(errors.New("not connected to NATS"), b.conn.LastError())
	}
	stream, err := b.js.Stream(ctx, b.streamName())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if !mayMake {
			return errNoBucket
		}
		stream, err = b.js.CreateStream(ctx, b.streamConfig())
	}
	if err == nil {
		b.found.Do(func() { b.stream = stream }) // it goes by name, so it outlasts the bucket
	}
	return err
}

// streamConfig makes the bucket as a stream, in order to turn off direct reads: those go to any replica, even a dead one.
func (b *bus) streamConfig() jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name: b.streamName(), Subjects: []string{b.subject(">")}, MaxMsgsPerSubject: 1, Discard: jetstream.DiscardNew,
		Storage: jetstream.FileStorage, Replicas: 3, DenyDelete: true, AllowRollup: true,
	}
	if b.conn.ConnectedClusterName() == "" {
		config.Replicas = 1
	}
	return config
}

func (b *bus) entry(m *jetstream.RawStreamMsg, err error) (entry, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		err = errAbsent
	} else if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = errNoBucket
	}
	if err != nil {
		return entry{}, err
	}
	return entry{strings.TrimPrefix(m.Subject, b.subject("")), m.Data, m.Sequence}, nil
}

func (b *bus) get(ctx context.Context, key string) (entry, error) {
	return b.entry(b.stream.GetLastMsgForSubject(ctx, b.subject(key)))
}

func (b *bus) swap(ctx context.Context, key string, value []byte, revision uint64) (uint64, error) {
	ack, err := b.js.Publish(ctx, b.subject(key), value, jetstream.WithExpectLastSequencePerSubject(revision), jetstream.WithRetryAttempts(0))
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}

func (b *bus) nextPart(ctx context.Context, after uint64) (entry, error) {
	return b.entry(b.stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(b.subject(partPrefix+"*"))))
}

func (b *bus) dropParts(ctx context.Context, before uint64) error {
	return b.stream.Purge(ctx, jetstream.WithPurgeSubject(b.subject(partPrefix+"*")), jetstream.WithPurgeSequence(before))
}

func (b *bus) ask(ctx context.Context, member string, asking beat) (a answer, err error) {
	reply, err := b.conn.RequestWithContext(ctx, b.inbox(member), encode(asking))
	if err == nil {
		err = json.Unmarshal(reply.Data, &a)
	}
	return a, err
}

func (b *bus) close() {
	b.conn.Close() // which a nil one allows
	b.system.Close()
	if b.server != nil {
		b.server.Shutdown()
		b.server.WaitForShutdown()
	}
}
