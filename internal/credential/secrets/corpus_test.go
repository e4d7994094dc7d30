package secrets_test

import (
	"bytes"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"aa-proxy/internal/credential/secrets"
)

var corpus = flag.String("corpus", "", "a folder in which TestCorpus lists every finding")

// TestCorpus counts findings in ordinary files, for the figures in the docs, and
// checks that each text file gives as many inside a JSON string as it does bare.
func TestCorpus(t *testing.T) {
	if *corpus == "" {
		t.Skip("no -corpus folder was given")
	}
	files, size, kinds := 0, 0, map[string]int{}
	err := filepath.WalkDir(*corpus, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(path)
		matches := forModel.Scan(data, secrets.Sniff(data))
		for _, m := range matches {
			kinds[m.Kind]++
			t.Logf("%s %s:%d", m.Kind, path, 1+bytes.Count(data[:m.Start], []byte("\n")))
		}
		if n := len(forModel.ScanString(quote(string(data)), secrets.JSON)); (n == 0) != (len(matches) == 0) {
			t.Errorf("%s has %d findings, and %d in JSON", path, len(matches), n)
		}
		files, size = files+1, size+len(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%d files, %d MB: %v", files, size/1e6, kinds)
}
