package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// ErrInMemory refuses a backup of a gateway that has no data directory.
var ErrInMemory = errors.New("the gateway runs with no data directory, so there is nothing to back up; start it with --data")

func stamp() string { return time.Now().UTC().Format("20060102T150405.000Z") }

// Backup writes a consistent copy into the data directory's backups folder, and returns its path.
func (s *Store) Backup() (string, error) { return s.backupInto(s.dir) }

func (s *Store) backupInto(dir string) (string, error) {
	if dir == "" {
		return "", ErrInMemory
	}
	if err := s.Commit(nil, nil); err != nil {
		return "", err
	}
	path, err := filepath.Abs(filepath.Join(dir, "backups", "crosspatch-"+stamp()+".db"))
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	if err == nil {
		err = install(path, func(file *os.File) error {
			_, err := s.db.Exec(`VACUUM INTO ?`, file.Name())
			return err
		})
	}
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnwritable, err)
	}
	return path, nil
}

// install makes a private file appear whole and on the disk, or not at all.
func install(path string, fill func(*os.File) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".unfinished-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }() // it is gone after a success
	if err := errors.Join(fill(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Restore replaces the store of a directory that the caller has locked. It returns where the old one is kept, if any.
func Restore(dir, backup string) (kept string, err error) {
	source, err := os.Open(backup)
	if err != nil {
		return "", err
	}
	defer func() { _ = source.Close() }()
	if version, err := storeSchema.examineFile(backup); err != nil {
		return "", fmt.Errorf("%s cannot be restored: %w", backup, err)
	} else if version == 0 {
		return "", fmt.Errorf("%s cannot be restored: it is empty", backup)
	}
	path := filepath.Join(dir, fileName)
	aside := path + ".replaced-" + stamp()
	err = install(path, func(file *os.File) error {
		if _, err := io.Copy(file, source); err != nil {
			return err
		}
		if err := os.Link(path, aside); err == nil {
			kept = aside
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		// A crash's journal belongs to the old store, and would be rolled back into the new.
		if err := os.Rename(path+"-journal", aside+"-journal"); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	return kept, err
}
