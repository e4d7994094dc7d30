package inject

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"aa-proxy/internal/base/testenv"
	"aa-proxy/internal/credential/secrets"
)

// A vault is an injector whose command runs a script, with $N as the number of the run.
type vault struct {
	*Injector
	dir   string
	clock time.Time
}

func newVault(t *testing.T, script string, lifetime time.Duration) *vault {
	v := &vault{dir: t.TempDir(), clock: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)}
	command := &Command{Argv: []string{testenv.Program(t, "sh"), "-c", "printf . >>runs; N=$(wc -c <runs); " + script}, Dir: v.dir, Lifetime: lifetime}
	var err error
	if v.Injector, err = New([]Binding{{Name: "api", Command: command, Hosts: []string{"api.test"}}}, os.Getenv); err != nil {
		t.Fatal(err)
	}
	v.now = func() time.Time { return v.clock }
	return v
}

func (v *vault) runs() int {
	marks, _ := os.ReadFile(filepath.Join(v.dir, "runs"))
	return len(marks)
}

// after returns the key that a request gets once some time has passed.
func (v *vault) after(wait time.Duration) (string, error) {
	if wait > 0 {
		v.clock = v.clock.Add(wait)
	}
	r := httptest.NewRequest(http.MethodGet, "https://api.test/", nil)
	r.Header.Set("X-Api-Key", "aa-proxy-api-placeholder")
	_, err := v.Swap(r, Call{To: secrets.Destination{Host: "api.test", TLS: true}})
	return r.Header.Get("X-Api-Key"), err
}

func TestACommandRunsOnceForAllWhoWaitAndAgainWhenItsKeyIsOld(t *testing.T) {
	v := newVault(t, `sleep 0.1; echo fetched-value-number-$N`, time.Hour)
	if v.runs() != 0 {
		t.Error("it ran before a key was needed")
	}
	var requests sync.WaitGroup
	for range 50 {
		requests.Go(func() {
			if key, err := v.after(0); key != "fetched-value-number-1" {
				t.Errorf("got %q, %v", key, err)
			}
		})
	}
	requests.Wait()
	early, _ := v.after(59 * time.Minute)
	late, _ := v.after(time.Minute)
	if early != "fetched-value-number-1" || late != "fetched-value-number-2" || v.runs() != 2 {
		t.Errorf("got %s and %s in %d runs", early, late, v.runs())
	}
	echoed := []byte(early + " " + late)
	if v.Echo("api.test").Mask(echoed); strings.Contains(string(echoed)+v.Scanner(secrets.Default()).Redact(early+" "+late), "fetched") {
		t.Errorf("a key is no longer masked: %s", echoed)
	}
}

func TestAKeyIsRenewedBeforeTheExpiryThatItStates(t *testing.T) {
	for _, output := range []string{
		`{"key":"%s","expires_at":"2027-01-01T01:00:00Z"}`, `{"access_token":"%s","expires_in":3600}`, `{"accessToken":"%s","expires_on":1798765200}`,
		`{"status":{"token":"%s","expirationTimestamp":"2027-01-01T02:00:00+01:00"}}`, `{"token":"%s","expiry":1798765200000}`,
	} {
		v := newVault(t, fmt.Sprintf(`[ $N -le 1 ] && printf '%s' fetched-value-number-$N`, output), 0)
		for _, step := range []struct {
			wait  time.Duration
			runs  int
			fails bool
		}{{0, 1, false}, {50 * time.Minute, 1, false}, {6 * time.Minute, 2, false}, {5 * time.Minute, 3, true}} {
			if key, err := v.after(step.wait); (err != nil) != step.fails || v.runs() != step.runs || err == nil && key != "fetched-value-number-1" {
				t.Errorf("%s at %s: got %q, %v after %d runs", output, v.clock, key, err, v.runs())
			}
		}
	}
}

func TestAFailureIsKeptBrieflyAndQuotesNoOutput(t *testing.T) {
	const value = "printed-secret-value"
	for script, want := range map[string]string{
		"echo " + value + "; echo " + value + " >&2; exit 3": "exit status 3", "true": "holds no key", "echo " + value + "; echo more": "one line",
		`echo '{"` + value + `": 1}'`: "must hold a key", `echo '{"key":"` + value + `","expires_in":-1}'`: "has expired", "yes " + value: "more than 64 KiB",
		`echo '{"key":"` + value + `","expiry":"` + value + `"}'`: "RFC 3339",
	} {
		v := newVault(t, script, 0)
		for _, wait := range []time.Duration{0, 0, time.Second, failureKeptFor} {
			if _, err := v.after(wait); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), value) {
				t.Errorf("%s: got %v", script, err)
			}
		}
		if v.runs() != 2 {
			t.Errorf("%s ran %d times", script, v.runs())
		}
	}
}
