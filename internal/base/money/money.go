// Package money holds amounts of US dollars as integers, so that sums are exact.
package money

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// USD is an amount in billionths of a dollar. It reaches about nine billion dollars.
type USD int64

// Units and the largest amount.
const (
	Micro  USD = 1e3
	Cent   USD = 1e7
	Dollar USD = 1e9
	Max    USD = math.MaxInt64
)

var decimal = regexp.MustCompile(`^[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,2})?$`)

// Parse reads a decimal number of dollars, such as "20", "0.095" or "1e-6".
// Digits past the ninth place are rounded to the nearest.
func Parse(text string) (USD, error) {
	if !decimal.MatchString(text) {
		if bare := strings.NewReplacer("$", "", "USD", "", "usd", "", " ", "").Replace(text); decimal.MatchString(bare) {
			return 0, fmt.Errorf("%q is not a number; write %s, without the currency", text, bare)
		}
		return 0, fmt.Errorf("%q is not a number of dollars, such as 20 or 1500.50", text)
	}
	exact, _ := new(big.Rat).SetString(text)
	nanos, err := strconv.ParseInt(exact.Mul(exact, big.NewRat(int64(Dollar), 1)).FloatString(0), 10, 64)
	if err != nil {
		return 0, errors.New("amount is over the limit of 9 billion dollars")
	}
	return USD(nanos), nil
}

// Decimal returns the exact amount as a plain number with no trailing zeros: "0.095".
func (u USD) Decimal() string {
	sign, size := "", uint64(u)
	if u < 0 {
		sign, size = "-", -size
	}
	whole := sign + strconv.FormatUint(size/uint64(Dollar), 10)
	if size%uint64(Dollar) == 0 {
		return whole
	}
	padded := strconv.FormatUint(size%uint64(Dollar)+uint64(Dollar), 10)[1:]
	return whole + "." + strings.TrimRight(padded, "0")
}

// String returns the exact amount for people, with at least two places: "$20.00", "$0.095".
func (u USD) String() string {
	digits, negative := strings.CutPrefix(u.Decimal(), "-")
	whole, places, _ := strings.Cut(digits, ".")
	text := "$" + whole + "." + places + "00"[min(len(places), 2):]
	if negative {
		return "-" + text
	}
	return text
}

// Float returns the nearest number of dollars, for metrics and comparisons.
func (u USD) Float() float64 { return float64(u) / float64(Dollar) }

// Add returns the sum of two amounts that are not negative, stopping at Max.
func (u USD) Add(v USD) USD {
	if v > Max-u {
		return Max
	}
	return u + v
}

// MarshalJSON writes the amount as a decimal number of dollars.
func (u USD) MarshalJSON() ([]byte, error) { return []byte(u.Decimal()), nil }

// UnmarshalJSON reads a number of dollars.
func (u *USD) UnmarshalJSON(data []byte) (err error) {
	if string(data) != "null" {
		*u, err = Parse(string(data))
	}
	return err
}
