package main

import (
	"fmt"
	"os"

	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/term"
)

type logFlags struct{ level, format string }

func (f *logFlags) register(flags *pflag.FlagSet, level string) {
	flags.StringVar(&f.level, "log-level", level, "the gateway's log: debug, info, warn or error")
	flags.StringVar(&f.format, "log-format", "", "text or json (default text on a terminal, else json)")
}

func (f *logFlags) logger() (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(f.level)
	if err != nil {
		return nil, fmt.Errorf("--log-level %q: use debug, info, warn or error", f.level)
	}
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime, config.EncodeDuration = zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	encoder := zapcore.NewJSONEncoder(config)
	switch {
	case f.format == "text" || (f.format == "" && term.IsTerminal(int(os.Stderr.Fd()))):
		config.EncodeLevel = zapcore.CapitalLevelEncoder
		encoder = zapcore.NewConsoleEncoder(config)
	case f.format != "" && f.format != "json":
		return nil, fmt.Errorf("--log-format %q: use text or json", f.format)
	}
	return zap.New(zapcore.NewCore(encoder, newLogQueue(os.Stderr), level)), nil
}
