package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"crosspatch/cmd/crosspatch/internal/cli"
	"crosspatch/mcptt/server"
)

func passwordCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "password NAME@DOMAIN",
		Short:   "Hash a user's password for the site file",
		Long:    "Read a password from standard input, and print what to write as that user's password in the site file.",
		Example: "  crosspatch password alice@example.org",
		Args:    cli.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name, domain, _ := strings.Cut(args[0], "@")
			if name == "" || domain == "" {
				return errors.New("give the user's name and the site's domain, like alice@example.org")
			}
			actAsFilter()
			password, err := readPassword(cmd)
			if err != nil {
				return err
			}
			if password == "" {
				return errors.New("the password is empty")
			}
			fmt.Fprintln(cmd.OutOrStdout(), server.HashPassword(name, domain, password))
			return nil
		},
	}
}

func readPassword(cmd *cobra.Command) (string, error) {
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		fmt.Fprint(cmd.ErrOrStderr(), "Password: ")
		defer fmt.Fprintln(cmd.ErrOrStderr())
		typed, err := term.ReadPassword(int(file.Fd()))
		return string(typed), err
	}
	line, err := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return strings.TrimRight(line, "\r\n"), err
}
