package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/cmd/crosspatch/internal/devices"
	"crosspatch/hwtests"
)

func hwtestCommand() *cobra.Command {
	var options hwtests.CommissionOptions
	var folder string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "hwtest [LINK]",
		Short: "List radio hardware, or prove one link and write its commissioning report",
		Long: `With no arguments, list this machine's serial ports, sound cards and CM108 interfaces.
With the name of a link, open that link by itself and check it. Stop the gateway first.

Speech comes back by one of three return paths:
  plug      a test plug in place of an analog radio joins PTT to COR, and audio out to audio in
  parrot    something on the channel records each transmission and plays it back
  portable  you listen on a portable, and speak on it when asked

It asks before it keys a transmitter, and again before an emergency. Without a yes, those checks are skipped.`,
		Example: "  crosspatch hwtest\n  crosspatch hwtest --config site.yaml tower --simulate\n  crosspatch hwtest --config site.yaml tower --return portable",
		Args:    cli.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				options.Link = args[0]
			} else if flags := cmd.Flags(); flags.NFlag() == 0 || flags.NFlag() == 1 && flags.Changed("json") {
				return listDevices(cmd.OutOrStdout(), asJSON)
			}
			return commission(cmd, options, folder, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&options.SitePath, "config", "c", defaultSite, "the site `FILE`")
	flags.StringVar(&options.Return, "return", "", "the return `PATH`: plug, parrot or portable (default: ask)")
	flags.Var((*cli.ID)(&options.Talkgroup), "talkgroup", "the mapped talkgroup's `ID` to test on (default the link's first)")
	flags.Var((*cli.ID)(&options.ExpectID), "expect-id", "the unit `ID` that the portable or the parrot should show")
	flags.DurationVar(&options.Listen, "meter", 0, "show the level meter for this `TIME` before the speech checks")
	flags.BoolVar(&options.MayTransmit, "yes-transmit", false, "key the transmitter without asking")
	flags.BoolVar(&options.MayRaiseEmergency, "yes-emergency", false, "send a test emergency without asking, if transmitting is allowed too")
	flags.BoolVar(&options.Simulate, "simulate", false, "rehearse against a simulator, with nothing on the air")
	flags.StringVar(&folder, "out", ".", "write the report, as HTML and JSON, to `DIR`")
	flags.BoolVar(&asJSON, "json", false, "print the report, or the list, as JSON")
	return cmd
}

func commission(cmd *cobra.Command, options hwtests.CommissionOptions, folder string, asJSON bool) error {
	// Found out now, and not after the installer has been on the air.
	if err := errors.Join(os.MkdirAll(folder, 0o755), unix.Access(folder, unix.W_OK)); err != nil {
		return fmt.Errorf("the report cannot be written to %s; give --out another folder: %w", folder, err)
	}
	// Ctrl-Z would freeze the program, and Ctrl-\ would kill it, with the transmitter keyed.
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTSTP, syscall.SIGQUIT)
	defer stop()
	screen := &rackScreen{out: cmd.OutOrStdout()}
	if asJSON {
		screen.out = cmd.ErrOrStderr()
	}
	if options.Say = screen.say; cli.IsTerminal(screen.out) {
		options.Meter = screen.meter
	}
	if cli.IsTerminal(cmd.InOrStdin()) {
		options.Ask = screen.asker(cmd.InOrStdin().(*os.File), cmd.ErrOrStderr())
	}
	report, err := hwtests.Commission(ctx, options)
	if err != nil {
		return err
	}
	screen.say("\n" + report.String())
	name := map[bool]string{false: "hwtest", true: "rehearsal"}[options.Simulate]
	stem := filepath.Join(folder, fmt.Sprintf("%s-%s-%s", name, options.Link, time.Now().Format("20060102-150405")))
	var page, data bytes.Buffer
	if err = errors.Join(report.WriteHTML(&page), printJSON(&data, report)); err == nil {
		err = errors.Join(os.WriteFile(stem+".html", page.Bytes(), 0o644), os.WriteFile(stem+".json", data.Bytes(), 0o644))
	}
	if err == nil {
		screen.say("The report is in " + stem + ".html and .json")
	}
	if asJSON {
		err = errors.Join(err, printJSON(cmd.OutOrStdout(), report))
	}
	return errors.Join(err, report.Err())
}

// rackScreen keeps the level meter on the last line, clear of results and questions.
type rackScreen struct {
	out           io.Writer
	mu            sync.Mutex
	drawn, asking bool
}

func (s *rackScreen) erase() {
	if s.drawn {
		fmt.Fprint(s.out, "\r\x1b[K")
	}
	s.drawn = false
}

func (s *rackScreen) say(line string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.erase()
	fmt.Fprintln(s.out, line)
}

func (s *rackScreen) meter(level float64, advice string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.asking {
		return
	}
	const width, floor = 30, -60.0
	lit := min(width, max(0, int(width*(1-level/floor))))
	fmt.Fprintf(s.out, "\rlevel [%-*s] %3.0f dBFS  %s\x1b[K", width, strings.Repeat("#", lit), level, advice)
	s.drawn = true
}

func (s *rackScreen) setAsking(asking bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.erase()
	s.asking = asking
}

func (s *rackScreen) asker(keyboard *os.File, prompts io.Writer) func(context.Context, string) string {
	return func(ctx context.Context, question string) string {
		s.setAsking(true)
		defer s.setAsking(false)
		// A yes that was typed ahead is no answer to this question.
		if err := unix.IoctlSetInt(int(keyboard.Fd()), unix.TCFLSH, unix.TCIFLUSH); err != nil || ctx.Err() != nil {
			return ""
		}
		fmt.Fprintf(prompts, "\n%s ", question)
		typed := make(chan string, 1)
		go func() {
			line, _ := bufio.NewReader(keyboard).ReadString('\n') // a closed terminal answers nothing
			typed <- line
		}()
		select {
		case line := <-typed:
			return line
		case <-ctx.Done():
			fmt.Fprintln(prompts)
			return ""
		}
	}
}

var deviceKinds = []struct {
	kind               devices.Kind
	title, key, advice string
}{
	{devices.SerialPort, "Serial ports, for pei, v24 and analog links", "device",
		"Plug in the cable, switch the radio on, and see whether dmesg names a ttyUSB or ttyACM."},
	{devices.SoundCard, "Sound cards, for pei and analog links", "audio_device",
		"Plug one in, and see whether dmesg names it. Audio can also go by RTP: audio_listen and audio_remote."},
	{devices.CM108, "CM108 interfaces, for the PTT and COR of analog links", "device",
		"Plug one in, and see whether lsusb shows vendor 0d8c. A serial port's lines can serve instead."},
}

func listDevices(out io.Writer, asJSON bool) error {
	found, err := devices.List()
	type listed struct {
		devices.Device
		Key string `json:"key"`
	}
	all := []listed{}
	var text strings.Builder
	for _, k := range deviceKinds {
		fmt.Fprintf(&text, "%s:\n", k.title)
		before := len(all)
		for _, device := range found {
			if device.Kind != k.kind {
				continue
			}
			all = append(all, listed{device, k.key})
			fmt.Fprintf(&text, "  %s: %q\n      %s, now %s", k.key, device.Name, cmp.Or(device.Description, "unnamed"), device.Node)
			if device.USBPort != "" {
				fmt.Fprintf(&text, ", in USB socket %s", device.USBPort)
			}
			text.WriteByte('\n')
		}
		if len(all) == before {
			fmt.Fprintf(&text, "  None. %s\n", k.advice)
		}
	}
	if asJSON {
		return errors.Join(err, printJSON(out, all))
	}
	fmt.Fprintf(out, "%s\nA container or a virtual machine sees only the devices that are passed to it. Links over IP need none.\n"+
		"Put the names in the site file, then run: crosspatch hwtest --config FILE LINK\n", text.String())
	return err
}
