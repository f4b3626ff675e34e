package cluster

import (
	"context"
	"errors"
)

// errAbsent is a key that the bucket's leader says it does not have.
var errAbsent = errors.New("no such key")

// errNoBucket is a bucket that has not been made yet, or has been lost.
var errNoBucket = errors.New("the cluster's bucket does not exist")

// entry is a value in the bucket. Revisions count through all its keys.
type entry struct {
	key      string
	value    []byte
	revision uint64
}

// network is what a member needs of NATS. A call that fails may have taken effect all the same.
type network interface {
	// prepare finds the bucket or, if it may, makes it.
	prepare(ctx context.Context, mayMake bool) error
	get(ctx context.Context, key string) (entry, error)
	// swap writes a key that is at a revision, or with 0 absent, and returns once a quorum has it on disk.
	swap(ctx context.Context, key string, value []byte, revision uint64) (uint64, error)
	// nextPart is the journal's first part after a revision, and dropParts removes those before one.
	nextPart(ctx context.Context, after uint64) (entry, error)
	dropParts(ctx context.Context, before uint64) error
	// ask sends a beat straight to a member, which needs no leader.
	ask(ctx context.Context, member string, b beat) (answer, error)
	// steer moves JetStream's leaders off this member. trouble is empty if they already were where they belong, and
	// every server keeps up with the bucket.
	steer(ctx context.Context) (leader, trouble string)
	close()
}
