// Package secrets finds credentials in bytes and redacts them. It knows nothing of policy or HTTP.
//
// No regular expression walks every byte. A vector filter finds long runs of token
// characters and a few short anchors; a rule is confirmed on a window around its anchor;
// and a stretch that looks encoded is decoded and scanned in the same way.
package secrets

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"
)

// Kinds that come from configuration, not from a vendor's format.
const (
	KindCustom      = "Custom"
	KindEnvironment = "EnvironmentSecret"
	KindInjected    = "InjectedKey"
)

const kindJWT = "Jwt"

// MinKnownLength is the shortest value that can be a known secret. Shorter ones occur by chance.
const MinKnownLength = 8

// Options add to the built-in rules. The zero value adds nothing.
type Options struct {
	RuleFiles []string // gitleaks TOML files
	Known     []Known
	Waived    []string // fingerprints
	Homes     []string // KIND=GLOB, where KIND may be *
}

// Known is a literal secret, whatever its shape.
type Known struct {
	Kind  string
	Value string
	// Variables are those of the environment that hold it.
	Variables []string
}

// A Scanner is immutable and safe for concurrent use.
type Scanner struct {
	extra    []*rule // every rule that is not built in
	waived   map[string]bool
	homes    homes
	warnings []string

	filter *filter    // looks at every byte
	words  *gramIndex // extra rules, when they are too many for the filter
	// leads are the anchors of one byte beyond ASCII. The filter ignores a byte's top bit, and would see them everywhere.
	leads  []anchor
	hidden byteSet // bytes that would hide an anchor if they were escaped
	atHome *homeCache

	hasKeywords bool
	whole       *keywordText // set for one scan, if hasKeywords is

	wantsNamed, findsNamed bool
	forModel               func() *Scanner
}

// New builds a scanner.
func New(o Options) (*Scanner, error) {
	base := &Scanner{waived: map[string]bool{}}
	for _, fingerprint := range o.Waived {
		if fingerprint = strings.ToLower(strings.TrimSpace(fingerprint)); !fingerprintShape.MatchString(fingerprint) {
			return nil, fmt.Errorf("a waiver must be a fingerprint as a finding shows it: %d or %d hex digits", 2*shortPrint, 2*longPrint)
		}
		base.waived[fingerprint] = true
	}
	for _, path := range o.RuleFiles {
		rules, warnings, err := readGitleaks(path)
		if err != nil {
			return nil, err
		}
		base.extra, base.warnings = append(base.extra, rules...), append(base.warnings, warnings...)
	}
	var err error
	if base.homes, err = parseHomes(o.Homes, base.Kinds()); err != nil {
		return nil, err
	}
	return base.WithKnown(o.Known), nil
}

// Default returns the scanner with only the built-in rules.
var Default = sync.OnceValue(func() *Scanner { return new(Scanner).with(nil) })

// Additions are what a policy asks for besides the built-in formats.
type Additions struct {
	Patterns     []string // found as KindCustom. A policy with a bad one does not load.
	PersonalData []string // the names in data.detect
	Named        bool     // makes ForModel find the secrets that are known only by their name
}

// With returns a scanner that shares the built-in tables, but is worth keeping for as long as the policy lasts.
func (s *Scanner) With(a Additions) *Scanner {
	var rules []*rule
	for _, pattern := range a.Patterns {
		rules = append(rules, patternRules(pattern)...)
	}
	for _, d := range detectors {
		if slices.Contains(a.PersonalData, d.name) {
			rules = append(rules, d.compile())
		}
	}
	next := *s
	next.wantsNamed = a.Named
	return next.with(rules)
}

// WithKnown returns a scanner that also finds the given values. It leaves out any under MinKnownLength.
func (s *Scanner) WithKnown(known []Known) *Scanner {
	var rules []*rule
	for _, k := range known {
		if len(k.Value) >= MinKnownLength {
			rules = append(rules, literalRule(k))
		}
	}
	return s.with(rules)
}

func (s *Scanner) with(rules []*rule) *Scanner {
	next := *s
	next.extra = slices.Concat(s.extra, rules)
	next.atHome = newHomeCache()
	next.forModel = sync.OnceValue(next.deriveForModel)
	next.index()
	return &next
}

// Kinds lists the kinds that the scanner can report, sorted.
func (s *Scanner) Kinds() []string {
	kinds := []string{KindCustom, KindEnvironment, KindInjected, KindNamed}
	for _, d := range detectors {
		kinds = append(kinds, d.kind)
	}
	for _, r := range slices.Concat(builtin().all, s.extra) {
		kinds = append(kinds, r.kind)
	}
	slices.Sort(kinds)
	return slices.Compact(kinds)
}

// Warnings says which parts of the rule files have no effect on traffic.
func (s *Scanner) Warnings() []string { return s.warnings }

// Scan returns the secrets in data, in order.
func (s *Scanner) Scan(data []byte, format Format) []Match {
	matches := s.find(data, format)
	if format == JSON && len(matches) > 0 {
		return new(jsonCursor).fit(data, matches)
	}
	return matches
}

// ScanString is Scan without a copy of the text.
func (s *Scanner) ScanString(text string, format Format) []Match {
	return s.Scan(readOnly(text), format)
}

func readOnly(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

func (s *Scanner) find(data []byte, format Format) []Match {
	switch s = s.within(data); format {
	case Form:
		return s.scanForm(data)
	case Path:
		return s.scanPath(data)
	}
	matches := s.scan(data, format == JSON, 0)
	for i := range matches {
		matches[i].Whole = false // it may have been, in JSON that an encoding held
	}
	return matches
}
