package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver
)

// fileName is the store's file in the data directory.
const fileName = "crosspatch.db"

//go:embed migrations/*.sql
var embedded embed.FS

// Schema is a kind of database, and how to open one.
type Schema struct {
	// Migrations has goose's files, in a folder of that name.
	Migrations  embed.FS
	Pragmas     []string
	Connections int
	// Unchecked spares a large database a read of all its pages at each start.
	Unchecked bool
}

// The store has a rollback journal, not a write-ahead log: it is then one file, and opens on a full disk.
var storeSchema = Schema{Migrations: embedded, Pragmas: []string{"synchronous(EXTRA)", "secure_delete(ON)"}, Connections: 1}

var errNewer = errors.New("it was written by a newer version of Crosspatch")

func (s Schema) connect(path, mode string) (*sql.DB, error) {
	source := ":memory:"
	if path != "" {
		absolute, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		query := "mode=" + mode + "&_pragma=busy_timeout(2000)"
		if mode != "ro" {
			query += "&_pragma=" + strings.Join(s.Pragmas, "&_pragma=")
		}
		source = (&url.URL{Scheme: "file", Path: absolute, RawQuery: query}).String()
	}
	db, err := sql.Open("sqlite", source)
	if err == nil {
		db.SetMaxOpenConns(s.Connections)
	}
	return db, err
}

// examine writes nothing. It returns the store's version, which is 0 for an empty file.
func (s Schema) examine(db *sql.DB) (version int, err error) {
	var tables, ours int
	if err := db.QueryRow(`SELECT count(*), count(*) FILTER (WHERE name = 'goose_db_version') FROM sqlite_schema`).Scan(&tables, &ours); err != nil || tables == 0 {
		return 0, err
	}
	if ours == 0 {
		return 0, errors.New("it is another program's database")
	}
	if err := db.QueryRow(`SELECT coalesce(max(version_id), 0) FROM goose_db_version`).Scan(&version); err != nil {
		return 0, err
	}
	if known, _ := s.Migrations.ReadDir("migrations"); version > len(known) {
		return version, fmt.Errorf("%w (its schema is %d, and this one knows %d)", errNewer, version, len(known))
	}
	if s.Unchecked {
		return version, nil
	}
	var verdict string
	if err := db.QueryRow(`PRAGMA quick_check(1)`).Scan(&verdict); err != nil || verdict == "ok" {
		return version, err
	}
	return version, errors.New(verdict)
}

func (s Schema) examineFile(path string) (int, error) {
	db, err := s.connect(path, "ro")
	if err != nil {
		return 0, err
	}
	defer func() { _ = db.Close() }()
	return s.examine(db)
}

func (s Schema) unusable(path string, err error) error {
	if errors.Is(err, errNewer) {
		return fmt.Errorf("the store %s was left untouched: %w; run that version, or restore an older backup", path, err)
	}
	if s.Unchecked { // it has no backups
		return fmt.Errorf("%s is damaged or unreadable: %w; move it aside, and restart", path, err)
	}
	return fmt.Errorf("the store %s is damaged or unreadable: %w; restore a backup with: crosspatch admin restore FILE --data %s", path, err, filepath.Dir(path))
}

// Open opens a database, in memory if there is no path, and brings it up to date. One from a newer version is left untouched.
func (s Schema) Open(path string) (*sql.DB, error) {
	if path != "" {
		// Other errors wait for the second look, as after a crash only a writer can roll the journal back.
		if _, err := s.examineFile(path); errors.Is(err, errNewer) {
			return nil, s.unusable(path, err)
		}
		file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
		if err == nil {
			err = errors.Join(file.Chmod(0o600), file.Close())
		}
		if err != nil {
			return nil, fmt.Errorf("the store is not writable: %w", err)
		}
	}
	db, err := s.connect(path, "rw")
	if err != nil {
		return nil, err
	}
	if _, err = s.examine(db); err != nil {
		return nil, errors.Join(s.unusable(path, err), db.Close())
	}
	if err := s.migrate(db); err != nil {
		return nil, errors.Join(fmt.Errorf("bringing the store %s up to date: %w", path, err), db.Close())
	}
	return db, nil
}

func (s Schema) migrate(db *sql.DB) error {
	files, _ := fs.Sub(s.Migrations, "migrations") // the path is a valid one
	provider, err := goose.NewProvider(goose.DialectSQLite3, db, files, goose.WithDisableGlobalRegistry(true))
	if err == nil {
		_, err = provider.Up(context.Background())
	}
	return err
}

// Peek reads the records of a kind from a store that a gateway may be using. A directory with no store has none.
func Peek(dir, kind string) ([]Record, error) {
	path := filepath.Join(dir, fileName)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	db, err := storeSchema.connect(path, "rw") // to roll back what a killed gateway left half written
	if err != nil {
		return nil, err
	}
	defer func() { _ = db.Close() }()
	switch version, err := storeSchema.examine(db); {
	case err != nil:
		return nil, storeSchema.unusable(path, err)
	case version == 0:
		return nil, nil
	}
	return (&Store{db: db}).Records(kind)
}
