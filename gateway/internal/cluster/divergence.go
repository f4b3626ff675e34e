package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

// This file sees to it that when one store replaces another, nothing that mattered goes without a word.

// These files are in the member's directory.
const (
	// memberFile says that the store holds nothing but what came from the cluster, or was meant for it.
	memberFile = "member"
	// forcedFile says that it holds what was acknowledged while this gateway was forced to serve.
	forcedFile = "forced"
	// lostFile lists changes that the cluster lacks. An alarm stands until somebody removes it.
	lostFile = "lost-changes.txt"
)

func (n *Node) has(file string) bool {
	_, err := os.Stat(filepath.Join(n.dir, file))
	return err == nil
}

func (n *Node) markAsMember() error {
	n.wasForced = false
	_ = os.Remove(filepath.Join(n.dir, forcedFile)) // it may not exist
	return os.WriteFile(filepath.Join(n.dir, memberFile), nil, 0o600)
}

// NoteServedAlone is for a gateway that runs with no cluster section. If dir was a member's, the store is then treated
// as a forced gateway's when it joins again.
func NoteServedAlone(dir string) error {
	if err := os.WriteFile(filepath.Join(dir, forcedFile), nil, 0o600); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (n *Node) markAsForced() {
	n.wasForced = true
	if err := NoteServedAlone(n.dir); err != nil {
		n.log.Error("a restart will not know that this gateway was forced", zap.Error(err))
	}
}

// keepOwnStore comes before the journal first replaces the store.
func (n *Node) keepOwnStore(journal []store.Changes) error {
	lost, err := n.store.Beyond(journal)
	if err != nil {
		return err
	}
	switch mark, err := n.store.Mark(); {
	case err != nil:
		return err
	case n.wasForced:
		path, err := n.store.Backup()
		if err != nil {
			return err
		}
		n.reportLost("This gateway served alone, and the cluster's store has replaced its own, which is now "+path, lost)
	case n.has(memberFile):
		n.keepUnreplicated(lost)
		return nil
	case mark != (store.Mark{}):
		path, err := n.store.Backup()
		if err != nil {
			return err
		}
		n.log.Warn("the cluster's store replaces this gateway's own, which has been backed up", zap.String("path", path))
	}
	return n.markAsMember()
}

// keepUnreplicated is for a member's entries that the journal lacks. A few seconds' worth is what it was writing as it lost
// its lease, of which only emergencies took effect. More means that the bucket was lost, and refilled from an older store.
func (n *Node) keepUnreplicated(lost []store.Entry) {
	if len(lost) == 0 {
		return
	}
	path, err := n.store.Backup()
	if err != nil {
		path = fmt.Sprintf("lost (%v)", err)
	}
	const longestInFlight = 30 * time.Second
	why := "The cluster lacks this gateway's last writes. Its store has replaced this one, which is now " + path
	if lost[len(lost)-1].Time.Sub(lost[0].Time) > longestInFlight || slices.ContainsFunc(lost, func(e store.Entry) bool { return strings.HasSuffix(e.Action, " raised") }) {
		n.reportLost(why, lost)
	} else {
		n.log.Warn(why)
	}
}

// keepClusterStore comes before a forced gateway's store replaces the journal. Service goes on whatever fails here.
func (n *Node) keepClusterStore(journal []store.Changes) {
	lost, err := n.store.Lacking(journal)
	if err == nil && len(lost) == 0 {
		return
	}
	path, unsaved := n.store.BackupOf(journal)
	if err = errors.Join(err, unsaved); err != nil {
		path = fmt.Sprintf("lost (%v)", err)
	}
	n.reportLost("This gateway was forced to serve while it was behind, and its store has replaced the cluster's, which is now "+path, lost)
}

func (n *Node) reportLost(why string, lost []store.Entry) {
	text := fmt.Appendf(nil, "%s %s\n", time.Now().UTC().Format(time.RFC3339), why)
	for _, e := range lost {
		text = append(append(text, encode(e)...), '\n')
	}
	path := filepath.Join(n.dir, lostFile)
	n.log.Error("changes have been lost: "+why, zap.Int("count", len(lost)), zap.String("list", path))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND|os.O_SYNC, 0o600)
	if err == nil {
		_, err = file.Write(text)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		n.log.Error("the list of lost changes cannot be written", zap.ByteString("list", text), zap.Error(err))
		n.lostUnlisted.Store(true)
	}
}

// lookForLost keeps the disk out of beats and of Status.
func (n *Node) lookForLost() { n.lost.Store(n.lostUnlisted.Load() || n.has(lostFile)) }
