package commission

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Return is the way by which speech comes back to the link.
type Return string

// The return paths.
const (
	Plug     Return = "plug"
	Parrot   Return = "parrot"
	Portable Return = "portable"
)

// Meaning explains a return path.
func (r Return) Meaning() string {
	return map[Return]string{
		Plug:     "a test plug in place of the radio joins PTT to COR, and audio out to audio in",
		Parrot:   "something on the channel records each transmission and plays it back",
		Portable: "the installer listens on a portable, and speaks on it when asked",
	}[r]
}

func returnsOf(link Link) []Return {
	if takesPlug(link) {
		return []Return{Plug, Parrot, Portable}
	}
	return []Return{Parrot, Portable}
}

func returnMenu(link Link) (menu string) {
	for _, choice := range returnsOf(link) {
		menu += fmt.Sprintf("\n  %-9s %s", choice, choice.Meaning())
	}
	return menu
}

// chooseReturn leaves the path empty when nobody chooses one.
func (o *Options) chooseReturn(ctx context.Context, link Link) error {
	if o.Return == "" {
		o.Return = Return(o.reply(ctx, "How will speech come back?"+returnMenu(link)+"\nType one, or nothing to check only the wiring:"))
	}
	if o.Return != "" && !slices.Contains(returnsOf(link), o.Return) {
		return fmt.Errorf("%q is not a return path for this %s link; use one of:%s", o.Return, link.Kind, returnMenu(link))
	}
	return nil
}

func (o *Options) reply(ctx context.Context, question string) string {
	return strings.ToLower(strings.TrimSpace(o.Ask(ctx, question)))
}

type answer int

const (
	unanswered answer = iota
	yes
	no
)

func answerOf(fact bool) answer {
	if fact {
		return yes
	}
	return no
}

func (r *run) ask(ctx context.Context, question string) answer {
	r.meter.paused.Store(true)
	defer r.meter.paused.Store(false)
	switch r.reply(ctx, question+" [yes/no]") {
	case "y", "yes":
		return yes
	case "n", "no":
		return no
	}
	return unanswered
}

// witness is the eyes, ears and voice on the radio side: the installer, or in a rehearsal the simulator.
type witness interface {
	seesTransmitting(ctx context.Context) answer
	heardWhole(ctx context.Context, words string) answer
	sawEmergency(ctx context.Context) answer
	speak(ctx context.Context)
	raiseEmergency(ctx context.Context)
}

type installer struct{ *run }

func (i installer) seesTransmitting(ctx context.Context) answer {
	return i.ask(ctx, "The link is idle. Is the radio's transmit lamp, or the interface's PTT lamp, lit now?")
}

func (i installer) heardWhole(ctx context.Context, words string) answer {
	return i.ask(ctx, fmt.Sprintf("Did the portable play all of %q, clearly and from its first sound?", words))
}

func (i installer) sawEmergency(ctx context.Context) answer {
	return i.ask(ctx, "Did a portable or a console show the emergency?")
}

// The checks have already told the installer to do these.
func (installer) speak(context.Context)          {}
func (installer) raiseEmergency(context.Context) {}
