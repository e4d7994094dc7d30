package money

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
)

func TestParseIsExact(t *testing.T) {
	for text, want := range map[string]struct {
		nanos USD
		shown string
	}{
		"20": {20 * Dollar, "$20.00"}, "0.095": {95_000_000, "$0.095"}, ".5": {50 * Cent, "$0.50"}, "5.": {5 * Dollar, "$5.00"},
		"1e-6": {Micro, "$0.000001"}, "010": {10 * Dollar, "$10.00"}, "-1.1": {-110 * Cent, "-$1.10"},
		"0.0000000015": {2, "$0.000000002"}, "9007199.254740993": {9007199254740993, "$9007199.254740993"},
	} {
		if got, err := Parse(text); err != nil || got != want.nanos || got.String() != want.shown {
			t.Errorf("Parse(%q) = %d (%s), %v; want %v", text, got, got, err, want)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"$20": "write 20", "20 USD": "write 20", "1,000": "not a number", "": "not a number",
		"1/3": "not a number", "0x10": "not a number", "NaN": "not a number", "1e10": "over the limit",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want %q", text, err, want)
		}
	}
}

func TestAddStopsAtMax(t *testing.T) {
	if (Max-1).Add(5) != Max || Cent.Add(Cent) != 2*Cent {
		t.Error("wrong sum")
	}
}

func FuzzJSONRoundTrips(f *testing.F) {
	for _, n := range []int64{0, 1, -1, 1e9, math.MaxInt64, math.MinInt64} {
		f.Add(n)
	}
	f.Fuzz(func(t *testing.T, n int64) {
		data, _ := json.Marshal(USD(n))
		var back USD
		if err := json.Unmarshal(data, &back); err != nil || back != USD(n) {
			t.Fatalf("%d became %s, then %d, %v", n, data, back, err)
		}
	})
}
