package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/transcode"
)

func codecCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "codec encode|decode imbe|acelp",
		Short: "Run a radio vocoder from standard input to standard output",
		Long: `Run a radio vocoder from standard input to standard output. Audio is headerless 8 kHz mono, 16-bit little-endian.
Frames have no error correction: IMBE is 11 bytes for 160 samples, and ACELP 18 bytes for 240.`,
		Example: "  sox speech.wav -t s16 -r 8000 -c 1 - | crosspatch codec encode imbe > speech.imbe\n" +
			"  crosspatch codec decode imbe < speech.imbe | sox -t s16 -r 8000 -c 1 - heard.wav",
		Args: cli.Arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			run := map[string]func(transcode.Codec, io.Writer, io.Reader) error{"encode": transcode.Codec.EncodeStream, "decode": transcode.Codec.DecodeStream}[args[0]]
			if run == nil || !slices.Contains([]string{"imbe", "acelp"}, args[1]) {
				return fmt.Errorf("usage: %s", cmd.UseLine())
			}
			actAsFilter()
			return run(transcode.Codec(args[1]), cmd.OutOrStdout(), cmd.InOrStdin())
		},
	}
}
