package client

import (
	"errors"
	"net"
	"testing"
	"testing/synctest"

	"crosspatch/mcptt/internal/sipstack"
)

func TestAlertIsRepeatedUntilAServerAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refusal := &Refused{Status: 403}
		for _, c := range []struct {
			outcomes []error // the last one stands
			tries    int
		}{
			{[]error{sipstack.ErrNoAnswer, net.ErrClosed, nil}, 3},
			{[]error{sipstack.ErrNoAnswer, refusal}, 2},
			{[]error{net.ErrClosed}, 66},
		} {
			tries, last := 0, len(c.outcomes)-1
			err := untilAnswered(t.Context(), func() error {
				tries++
				return c.outcomes[min(tries-1, last)]
			})
			if tries != c.tries || !errors.Is(err, c.outcomes[last]) {
				t.Errorf("%v: gave %v after %d tries", c.outcomes, err, tries)
			}
		}
	})
}
