package gateway

import (
	"bytes"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func (r *running) storeFile() (string, []byte) {
	path := filepath.Join(r.dir, "crosspatch.db")
	content, err := os.ReadFile(path)
	check(r.t, err)
	return path, content
}

func TestNewerStoreIsRefusedUntouched(t *testing.T) {
	r := startCounty(t)
	r.Close()
	path, _ := r.storeFile()
	db, err := sql.Open("sqlite", path)
	check(t, err)
	_, err = db.Exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, 1)`)
	check(t, err)
	check(t, db.Close())
	_, before := r.storeFile()
	holds(t, "starting", fmt.Sprint(r.start()), "newer version", "untouched")
	if _, after := r.storeFile(); !bytes.Equal(before, after) {
		t.Error("the store was written to")
	}
	_, err = RestoreStore(t.TempDir(), path)
	holds(t, "restoring", fmt.Sprint(err), "newer version")
}

func TestDamagedStoreIsRefusedAndABackupRestoresIt(t *testing.T) {
	r := startCounty(t)
	r.want(201, "root", "POST /groups", `{"name":"before"}`)
	r.want(200, "alice", "POST /emergencies", `{"group":"fire1"}`)
	backup := decode[struct{ Path string }](t, r.want(200, "root", "POST /backups", "")).Path
	r.want(201, "root", "POST /groups", `{"name":"after"}`)
	_, err := RestoreStore(r.dir, backup)
	holds(t, "restoring under a gateway", fmt.Sprint(err), "another gateway")
	r.Close()
	path, sound := r.storeFile()
	for _, private := range []string{path, backup} {
		if info, err := os.Stat(private); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s is not private: %v, %v", private, info, err)
		}
	}
	for _, damaged := range [][]byte{[]byte("this is not a database, though it is long enough to be one"), sound[:len(sound)/2], append(sound[:8192:8192], bytes.Repeat([]byte{0xAA}, len(sound)-8192)...)} {
		check(t, os.WriteFile(path, damaged, 0o600))
		holds(t, "starting", fmt.Sprint(r.start()), "damaged", "crosspatch admin restore")
	}
	_, err = RestoreStore(r.dir, r.file)
	holds(t, "restoring what is no backup", fmt.Sprint(err), "cannot be restored")
	kept, err := RestoreStore(r.dir, backup)
	check(t, err)
	if old, err := os.ReadFile(kept); err != nil || len(old) != len(sound) {
		t.Errorf("the old store was not kept: %v", err)
	}
	check(t, r.start())
	r.want(200, "root", "GET /groups", "", "before", "!after")
	r.want(200, "root", "GET /emergencies", "", "sip:alice@")
}

func TestRestartKeepsPreferencesAndMutesAndAuditsNothingTwice(t *testing.T) {
	r := startCounty(t)
	r.want(200, "chief", "PUT /me/preferences", `{"monitoring":["fire1"],"no_setup_tone":true}`)
	r.want(200, "chief", "PATCH /links/spare/mute", `{"transmit":true}`)
	r.want(200, "alice", "POST /alerts", `{"group":"fire1"}`)
	r.restart()
	r.want(200, "chief", "GET /me/preferences", "", `"monitoring":["sip:fire1@example.org"]`, `"no_setup_tone":true`)
	r.want(200, "chief", "GET /status/links", "", `"muted":{"receive":false,"transmit":true}`)
	r.want(200, "", "GET /metrics", "", `alerts_active{group="sip:fire1@example.org"} 1`)
	if log := r.want(200, "root", "GET /audit", ""); bytes.Count([]byte(log), []byte("alert raised")) != 1 {
		t.Errorf("the log is %s", log)
	}
}
