package cli

import "errors"

type exitError struct {
	error
	code int
}

// Exit makes an error end the program with a code other than 1.
func Exit(err error, code int) error { return exitError{err, code} }

// ExitCode is the program's, for a command's error.
func ExitCode(err error) int {
	if coded, found := errors.AsType[exitError](err); found {
		return coded.code
	}
	return 1
}
