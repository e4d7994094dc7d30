package secrets

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/cloudflare/ahocorasick"

	"aa-proxy/internal/files/textfile"
)

type gitleaksFile struct {
	Extend struct{ Path, URL string }
	gitleaksAllowlists
	Rules []gitleaksRule
}

type gitleaksAllowlists struct {
	Allowlist  *gitleaksAllowlist
	Allowlists []*gitleaksAllowlist
}

type gitleaksRule struct {
	ID, Path    string
	Regex       *regexp.Regexp
	SecretGroup int
	Entropy     float64
	Keywords    []string
	Required    []struct{ ID string }
	SkipReport  bool
	gitleaksAllowlists
}

type gitleaksAllowlist struct {
	Condition, RegexTarget                 string
	Regexes                                []*regexp.Regexp
	Stopwords, Paths, Commits, TargetRules []string
}

func (l gitleaksAllowlists) all() []*gitleaksAllowlist {
	if l.Allowlist == nil {
		return l.Allowlists
	}
	return append([]*gitleaksAllowlist{l.Allowlist}, l.Allowlists...)
}

const maxRuleFile = 16 << 20

var ruleID = regexp.MustCompile(`^[\w.-]+$`)

func readGitleaks(path string) (rules []*rule, warnings []string, err error) {
	var file gitleaksFile
	text, err := textfile.Read(path, maxRuleFile)
	if err == nil {
		err = toml.Unmarshal(text, &file)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("secret rules %s: %w", path, err)
	}
	if len(file.Rules) == 0 {
		return nil, nil, fmt.Errorf("secret rules %s: there is no [[rules]] table", path)
	}
	if file.Extend.Path != "" || file.Extend.URL != "" {
		warnings = append(warnings, path+": [extend] is not followed; give that file as secret rules too")
	}
	for i, g := range file.Rules {
		if g.Regex == nil || g.Path != "" || g.SkipReport || len(g.Required) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s: rule %q is left out: it has no regex, or depends on a file's path or on another rule", path, g.ID))
			continue
		}
		r, err := g.compile(slices.Concat(file.all(), g.all()))
		if err != nil {
			return nil, nil, fmt.Errorf("secret rules %s: rule %d: %w", path, i+1, err)
		}
		rules = append(rules, r)
	}
	return rules, warnings, nil
}

func (g gitleaksRule) compile(allowlists []*gitleaksAllowlist) (*rule, error) {
	if !ruleID.MatchString(g.ID) {
		return nil, errors.New("it needs an id of letters, digits, dots, hyphens and underscores")
	}
	if g.SecretGroup < 0 || g.SecretGroup > g.Regex.NumSubexp() {
		return nil, fmt.Errorf("secretGroup is %d, but the regex has %d groups", g.SecretGroup, g.Regex.NumSubexp())
	}
	r := newRule(g.ID, fromFile, g.Regex.String())
	r.roams = true
	g.anchorOnKeywords(r)
	var keywords []string
	for _, keyword := range g.Keywords {
		keywords = append(keywords, strings.ToLower(keyword))
	}
	if len(keywords) > 0 && !slices.Contains(keywords, "") {
		r.keywords = ahocorasick.NewStringMatcher(keywords)
	}
	r.find = func(text []byte) (hits []hit) {
		for _, groups := range g.Regex.FindAllSubmatchIndex(text, -1) {
			whole, at := span{groups[0], groups[1]}, secretGroup(groups, g.SecretGroup)
			allows := func(l *gitleaksAllowlist) bool { return l.allows(g.ID, text, whole, at) }
			if (g.Entropy == 0 || entropy(text[at.lo:at.hi]) > g.Entropy) && !slices.ContainsFunc(allowlists, allows) {
				hits = append(hits, hit{whole: at, secret: at})
			}
		}
		return hits
	}
	return r, nil
}

// A keywordText is a whole text as it was given, in which the stretches that are decoded look for keywords too.
type keywordText struct {
	text, lower []byte
	applies     map[*rule]bool
}

func (k *keywordText) has(r *rule) bool {
	if k.lower == nil {
		k.lower, k.applies = bytes.ToLower(k.text), map[*rule]bool{}
	}
	if _, known := k.applies[r]; !known {
		k.applies[r] = r.keywords.Contains(k.lower)
	}
	return k.applies[r]
}

// within returns the scanner for one text and all that is decoded from it.
func (s *Scanner) within(text []byte) *Scanner {
	if !s.hasKeywords {
		return s
	}
	next := *s
	next.whole = &keywordText{text: text}
	return &next
}

// hasKeyword reports whether a rule applies. As in gitleaks, a rule with keywords needs one of them
// somewhere in the text, in any letter case.
func (p *pass) hasKeyword(r *rule) bool {
	return r.keywords == nil || p.own.has(r) || p.depth > 0 && p.whole != nil && p.whole.has(r)
}

// keywordReach is how far from a keyword a rule looks, when its regex has no anchor of its own.
const keywordReach = 256

func (g gitleaksRule) anchorOnKeywords(r *rule) {
	var own, keywords choice
	for _, a := range r.anchors {
		own = append(own, a.sequence)
	}
	for _, keyword := range g.Keywords {
		keywords = append(keywords, required(&syntax.Regexp{Op: syntax.OpLiteral, Flags: syntax.FoldCase, Rune: []rune(keyword)})...)
	}
	regex := strings.ToLower(strings.ReplaceAll(g.Regex.String(), `\`, ""))
	inRegex := func(keyword string) bool { return strings.Contains(regex, strings.ToLower(keyword)) }
	if len(keywords) > 0 && own.frequency() > rareEnough/100 && !slices.ContainsFunc(g.Keywords, inRegex) {
		r.alphabet, r.longest = anyByte, min(r.longest, keywordReach)+keywordReach
		r.anchorOn(keywords)
	}
}

// secretGroup returns the given group, or else the first that matched, or else the whole match.
func secretGroup(groups []int, wanted int) span {
	for i := max(wanted, 1); 2*i < len(groups); i++ {
		if groups[2*i] < groups[2*i+1] {
			return span{groups[2*i], groups[2*i+1]}
		}
	}
	return span{groups[0], groups[1]}
}

func (l *gitleaksAllowlist) allows(id string, text []byte, whole, secret span) bool {
	if len(l.TargetRules) > 0 && !slices.Contains(l.TargetRules, id) {
		return false
	}
	target := secret
	if cmp.Or(l.RegexTarget, "secret") != "secret" {
		target = whole
	}
	lower := bytes.ToLower(text[secret.lo:secret.hi])
	byRegex := slices.ContainsFunc(l.Regexes, func(re *regexp.Regexp) bool { return re.Match(text[target.lo:target.hi]) })
	byWord := slices.ContainsFunc(l.Stopwords, func(word string) bool { return bytes.Contains(lower, []byte(strings.ToLower(word))) })
	if strings.EqualFold(l.Condition, "and") {
		// Traffic has no path and no commit, so those conditions never hold.
		return len(l.Paths)+len(l.Commits) == 0 && (byRegex || byWord) && byRegex == (len(l.Regexes) > 0) && byWord == (len(l.Stopwords) > 0)
	}
	return byRegex || byWord
}

// entropy returns Shannon's entropy in bits a byte.
func entropy(text []byte) (bits float64) {
	var counts [256]int
	for _, b := range text {
		counts[b]++
	}
	for _, n := range counts {
		if n > 0 {
			p := float64(n) / float64(len(text))
			bits -= p * math.Log2(p)
		}
	}
	return bits
}
