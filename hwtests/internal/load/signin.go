package load

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"crosspatch/internal/pause"
)

const (
	// mostIdlePresent is how many idle phones keep their sockets. The rest sign in and fall silent, which the gateway
	// cannot tell from idling, so that the number of users is not bound by open files.
	mostIdlePresent = 5000
	// mostLingering of those are still there to answer what follows a sign-in.
	mostLingering = 1000
	// signInEvery keeps under the gateway's limit for strangers at one address, once its burst is spent.
	signInEvery, signInBurst = time.Second / 480, 14_000
)

// present is how many phones keep their sockets.
func (o Options) present() int { return min(o.Users, o.busy()+mostIdlePresent) }

func (r *run) signIn(ctx context.Context) error {
	signing, ctx := errgroup.WithContext(ctx)
	signing.SetLimit(32)
	started, lingering := time.Now(), make(chan *phone, 2*mostLingering)
	for i, p := range r.phones {
		r.Progress(5+20*float64(i)/float64(len(r.phones)), 100, "signing in")
		pause.For(ctx, time.Until(started.Add(time.Duration(i-signInBurst)*signInEvery)))
		for len(lingering) >= mostLingering {
			(<-lingering).close()
		}
		signing.Go(func() error {
			err := p.signIn(ctx, r.bench.Account(p.name))
			if i >= r.present() {
				lingering <- p
			}
			return err
		})
	}
	defer func() { r.tally.signingIn = time.Since(started) }()
	return signing.Wait()
}
