package policy_test

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"aa-proxy/policy"
)

func only(name string) string { return "network: {allowlist: [" + name + "]}" }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// watch returns a function that waits for the next reload and checks what is then in force.
func watch(t *testing.T, path string) func(allowedHost string, wantError bool) {
	reloads := make(chan error, 16)
	w, err := policy.NewWatcher(path, policy.Options{}, func(_ *policy.Policy, err error) { reloads <- err })
	must(t, err)
	var running sync.WaitGroup
	running.Go(func() { w.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return func(allowedHost string, wantError bool) {
		t.Helper()
		select {
		case err := <-reloads:
			if rules := w.Current().For(nil); (err != nil) != wantError || !rules.NamesHost(allowedHost) {
				t.Fatalf("after a reload with the error %v, %s is not in force", err, allowedHost)
			}
		case <-time.After(20 * time.Second):
			t.Fatal("no reload")
		}
	}
}

func TestReloadOfAFileKeepsTheLastGoodPolicy(t *testing.T) {
	t.Parallel()
	path := filepath.Join(folder(t, only("a.com")), "0000.yaml")
	next := watch(t, path)
	write(t, path, only("b.com"))
	next("b.com", false)
	for _, broken := range []string{"network: [", ""} {
		write(t, path, broken)
		next("b.com", true)
	}
	must(t, os.Remove(path))
	next("b.com", true)
	write(t, path+".swp", only("c.com"))
	must(t, os.Rename(path+".swp", path))
	next("c.com", false)
}

func TestReloadFollowsAKubernetesVolume(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	publish := func(name string) {
		must(t, os.Symlink(folder(t, only(name)), filepath.Join(dir, "..data_tmp")))
		must(t, os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
	}
	publish("a.com")
	link := filepath.Join(dir, "policy.yaml")
	must(t, os.Symlink(filepath.Join("..data", "0000.yaml"), link))
	nextOfFolder, nextOfFile := watch(t, dir), watch(t, link)
	publish("b.com")
	nextOfFolder("b.com", false)
	nextOfFile("b.com", false)
	write(t, link, only("c.com")) // through the link, where no notification reaches
	nextOfFolder("c.com", false)
	must(t, os.Remove(link))
	nextOfFolder("c.com", true)
}

func TestReloadOnRequest(t *testing.T) {
	dir := folder(t, only("a.com"))
	w, err := policy.NewWatcher(dir, policy.Options{}, func(*policy.Policy, error) {})
	must(t, err)
	before := w.Current()
	write(t, filepath.Join(dir, "new.yml"), only("b.com"))
	must(t, w.Reload())
	expect(t, w.Current().For(nil), host("a.com"), "host not in network allowlist")
	expect(t, before.For(nil), host("a.com"), "")
}
