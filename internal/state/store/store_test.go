package store_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func exec(s *store.Store, query string, args ...any) error {
	return s.Write(func(tx *store.Tx) error {
		return tx.Exec(query, args...)
	})
}

func TestAFailedWriteLeavesItsGroupWhole(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		s := storetest.Open(t, opts)
		if err := exec(s, "CREATE TABLE numbers (n BIGINT)"); err != nil {
			t.Fatal(err)
		}
		odd := errors.New("odd")
		var writers sync.WaitGroup
		for n := range 100 {
			writers.Go(func() {
				err := s.Write(func(tx *store.Tx) error {
					if err := tx.Exec("INSERT INTO numbers VALUES (?)", n); err != nil || n%2 == 0 {
						return err
					}
					return odd
				})
				if n%2 == 0 && err != nil || n%2 == 1 && !errors.Is(err, odd) {
					t.Errorf("write %d: %v", n, err)
				}
			})
		}
		writers.Wait()
		var count, odds int
		if _, err := store.One(t.Context(), s, "SELECT COUNT(*), SUM(n % 2) FROM numbers", nil, &count, &odds); err != nil || count != 50 || odds != 0 {
			t.Errorf("%d rows, %d of them odd, error %v; want the 50 even ones", count, odds, err)
		}
	})
}

func TestManyOpenANewStoreAtOnce(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		var openers sync.WaitGroup
		for range 6 {
			openers.Go(func() {
				s, err := store.Open(t.Context(), opts)
				if err != nil {
					t.Error(err)
					return
				}
				_ = s.Close()
			})
		}
		openers.Wait()
	})
}

func TestANewerFormatIsRefused(t *testing.T) {
	opts := store.Options{Dir: t.TempDir()}
	if err := exec(storetest.Open(t, opts), "INSERT INTO schema_versions VALUES (999)"); err != nil {
		t.Fatal(err)
	}
	if _, err := store.Open(t.Context(), opts); err == nil || !strings.Contains(err.Error(), "upgrade aa-proxy") {
		t.Errorf("got %v", err)
	}
}

func TestOpenErrorsNameTheCauseAndNoPassword(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "odd ?#% name")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "aa-proxy.db"), []byte(strings.Repeat("junk", 100)), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, opts := range map[string]store.Options{
		"not a database":  {Dir: dir},
		"must start with": {URL: "mysql://me:hunter2@127.0.0.1/db"},
		"malformed":       {URL: "postgres://me:hunter2@127.0.0.1:port/db"},
	} {
		_, err := store.Open(t.Context(), opts)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWritesResumeWhenPostgresReturns(t *testing.T) {
	server := storetest.StartPostgres(t)
	s := storetest.Open(t, store.Options{URL: server.URL})
	server.Crash()
	if err := s.Ready(); !errors.Is(err, store.ErrUnavailable) {
		t.Errorf("while it is away: %v", err)
	}
	server.Start()
	if err := s.Ready(); err != nil {
		t.Errorf("after it returned: %v", err)
	}
}
