package main

import (
	"github.com/spf13/cobra"

	"crosspatch/hwtests"
)

func simCommand() *cobra.Command {
	var options hwtests.SimOptions
	var session sessionFlags
	cmd := &cobra.Command{
		Use:   "sim KIND",
		Short: "Be the far end of a link, with WAV in and out",
		Long: `Be the far end of a link, and print what a radio would show. With nothing to say or do, it listens and takes
commands from standard input. The first two kinds suit configs/lab.yaml as they are.

  dfsi      a P25 base station; listens on 127.0.0.1:50006
  usrp      an analog channel; listens on 127.0.0.1:32001, and sends to 127.0.0.1:34001
  console   a P25 dispatch console; connects to a DFSI link in the station role, on 127.0.0.1:50006
  rtp       a radio-over-IP adapter; listens on 127.0.0.1:40002, and sends to 127.0.0.1:40000`,
		Example:   "  crosspatch sim dfsi --out heard\n  crosspatch sim dfsi --talker 7654321 --emergency\n  crosspatch sim usrp --say hello.wav",
		Args:      arguments(1, 1),
		ValidArgs: []string{"dfsi", "usrp", "console", "rtp"},
		RunE: func(cmd *cobra.Command, args []string) error {
			options.Kind, options.Session = args[0], session.session(cmd)
			return hwtests.Sim(cmd.Context(), options)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Listen, "listen", "", "the simulator's own `ADDRESS`")
	flags.StringVar(&options.Gateway, "gateway", "", "the `ADDRESS` that the gateway's link listens on")
	flags.StringVar(&options.Codec, "codec", "", "the `CODEC` to transmit: imbe or pcmu on DFSI, pcmu or pcma on RTP")
	flags.BoolVar(&options.VOX, "vox", false, "on RTP, send all the time and listen by level")
	flags.Uint32Var(&options.Talk.Talker, "talker", 0, "the radio's unit `ID` (default 1234567 on P25, else none)")
	flags.Uint32Var(&options.Talk.Talkgroup, "talkgroup", 4321, "the talkgroup's `ID`")
	flags.IntVar(&options.Talk.Priority, "priority", 0, "the P25 priority, 1 to 7 (default 4)")
	session.register(cmd)
	return cmd
}
