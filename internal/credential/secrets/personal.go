package secrets

import (
	"bytes"
	"slices"
	"strings"
	"sync"

	"aa-proxy/internal/base/lazy"
)

// This file finds personal data. It is looked for only if a policy asks, and is then treated as a policy's pattern is.

// A detector's pattern has the value as its first group.
type detector struct {
	name, kind, pattern string
	anchor              sequence
	// mayBe is a quick test at an anchor. check returns how much of a candidate is a real value, or 0.
	mayBe func(text []byte, at int) bool
	check func(value []byte) int
}

var detectors = []detector{
	{
		"card_number", "CardNumber", `(?:^|[^\w.-]|(?:^|\D)[.-])(\d{13,19}|\d{4}(?:[ -]\d{2,6}){2,4})(?:[^\w.-]|[.-](?:\D|$)|$)`,
		sequence{setOf("234568"), digits, digits, digits}, startsLongNumber, cardLength,
	},
	{
		"us_ssn", "UsSsn", `(?:^|[^\w-]|(?:^|\W)-)(\d{3}-\d\d-\d{4})(?:[^\w-]|-\W|$)`,
		sequence{digits, digits, digits, setOf("-"), digits, digits, setOf("-"), digits, digits, digits, digits}, nil, ssnLength,
	},
	{
		"email", "EmailAddress", `(?:://[^\s/@]*@)|([A-Za-z0-9][\w.%+-]{0,63}@(?:[A-Za-z0-9-]{1,63}\.){1,8}[A-Za-z]{2,24})\b`,
		sequence{alnums.or(setOf("_+-")), setOf("@"), alnums}, nil, emailLength,
	},
	{
		"iban", "Iban", `\b([A-Z]{2}\d\d(?: ?[A-Z0-9]){11,30})\b`,
		sequence{uppers, uppers, digits, digits}, startsWithCountry, ibanLength,
	},
}

func (d detector) compile() *rule {
	r := newRule(d.kind, fromPolicy, d.pattern)
	r.roams, r.worthWindow, r.longest, r.needs = true, d.mayBe, min(r.longest, maxAddress), stretch{}
	r.anchorOn(choice{d.anchor})
	re := lazy.Regexp(d.pattern)
	r.find = func(text []byte) (hits []hit) {
		for from := 0; ; {
			groups := re().FindSubmatchIndex(text[from:])
			if groups == nil {
				return hits
			}
			if groups[2] < 0 { // the pattern matched only to pass over it
				from += groups[1]
				continue
			}
			at := span{from + groups[2], from + groups[3]}
			if n := d.check(text[at.lo:at.hi]); n > 0 {
				at.hi = at.lo + n
				hits, from = append(hits, hit{whole: at, secret: at}), at.hi
			} else { // a real one may start at its next group
				from = alnums.widen(text, span{at.lo, at.lo + 1}, unbounded).hi
			}
		}
	}
	return r
}

const maxAddress = 254

func startsLongNumber(text []byte, at int) bool {
	const shortest = 13
	if at > 0 && digits.has(text[at-1]) && !insideEscape(text, at-1) {
		return false
	}
	ahead := text[at:min(at+shortest+4, len(text))]
	return digits.count(ahead) >= shortest && (digits.has(ahead[4]) || ahead[4] == ' ' || ahead[4] == '-') || bytes.Contains(ahead, []byte(`\u00`))
}

// issued has the networks' prefixes and lengths, as github.com/braintree/credit-card-type lists them.
var issued = lazy.Regexp(`^(?:4\d{15}(?:\d{2,3})?|(?:5\d|2[2-7])\d{14}|3[47]\d{13}|3[0689]\d{12}(?:\d\d)?|(?:35|6\d|81)\d{14,17})$`)

// cardLength tries each group as the last, since a date or a code may follow the number.
func cardLength(value []byte) int {
	var number []byte
	for i, b := range value {
		if !digits.has(b) {
			continue
		}
		if number = append(number, b); (i+1 == len(value) || !digits.has(value[i+1])) && issued().Match(number) && passesLuhn(number) {
			return i + 1
		}
	}
	return 0
}

func passesLuhn(number []byte) bool {
	sum := 0
	for i, b := range number {
		digit := int(b - '0')
		if (len(number)-i)%2 == 0 {
			digit = digit*2/10 + digit*2%10
		}
		sum += digit
	}
	return sum%10 == 0
}

// ssnLength leaves out the numbers that are never assigned. There is no checksum.
func ssnLength(value []byte) int {
	area, group, serial := string(value[:3]), string(value[4:6]), string(value[7:])
	if area == "000" || area == "666" || area[0] == '9' || group == "00" || serial == "0000" {
		return 0
	}
	return len(value)
}

// notAnAddress is a git remote, an image for dense screens or a systemd unit.
var notAnAddress = lazy.Regexp(`^git@|\.(?:png|jpe?g|gif|svg|webp|service|socket|timer|js|ts|json|tgz|patch)$|@v?\d+\.\d`)

func emailLength(value []byte) int {
	if notAnAddress().Match(value) {
		return 0
	}
	return len(value)
}

// ibanCountries is by length, from SWIFT's registry as github.com/arthurdejong/python-stdnum has it.
var ibanCountries = [...]string{
	15: "NO",
	16: "BE",
	18: "DK FI FK FO GL NL SD",
	19: "MK SI",
	20: "AT BA EE KZ LT LU MN XK",
	21: "CH HR LI LV",
	22: "BG BH CR DE GB GE IE ME RS VA",
	23: "AE GI IL IQ OM SO TL",
	24: "AD CZ ES MD PK RO SA SE SK TN VG",
	25: "LY PT ST",
	26: "IS TR",
	27: "BI DJ FR GR IT MC MR SM",
	28: "AL AZ BY CY DO GT HU LB NI PL SV",
	29: "BR EG PS QA UA",
	30: "JO KW MU",
	31: "MT SC",
	32: "LC",
	33: "RU",
}

var ibanSizes = sync.OnceValue(func() map[string]int {
	sizes := map[string]int{}
	for size, countries := range &ibanCountries {
		for country := range strings.FieldsSeq(countries) {
			sizes[country] = size
		}
	}
	return sizes
})

var ibanBytes = uppers.or(digits).or(setOf(` \u`))

func startsWithCountry(text []byte, at int) bool {
	size := ibanSizes()[string(text[at:at+2])]
	return size > 0 && at+size <= len(text) && ibanBytes.count(text[at:at+size]) == size
}

func ibanLength(value []byte) int {
	size, chars, end := ibanSizes()[string(value[:2])], []byte(nil), 0
	for ; end < len(value) && len(chars) < size; end++ {
		if value[end] != ' ' {
			chars = append(chars, value[end])
		}
	}
	if size == 0 || len(chars) < size || end < len(value) && value[end] != ' ' {
		return 0
	}
	rest := 0
	for _, b := range slices.Concat(chars[4:], chars[:4]) {
		if digits.has(b) {
			rest = (rest*10 + int(b-'0')) % 97
		} else {
			rest = (rest*100 + int(b-'A') + 10) % 97
		}
	}
	if rest != 1 {
		return 0
	}
	return end
}
