package named

import (
	"slices"
	"strings"
)

// This file is for the formats that give a secret no name. Secrets keep company, so a random value
// is taken for one if it stands near another, or near the word password or secret.

const (
	companyReach    = 300
	shortestCompany = 12
)

// atTellingName is atName for the cues that make all around them suspect.
func (f *Finder) atTellingName(at int) {
	if c := f.at(at); c.takeText("passw") || c.takeText("secret") {
		f.suspect = append(f.suspect, at)
	}
	f.atName(at)
}

// Finish returns the secrets, once every cue and run has been visited.
func (f *Finder) Finish() []Secret {
	for _, secret := range f.found {
		f.suspect = append(f.suspect, secret.Start)
	}
	slices.Sort(f.suspect)
	done := 0
	for _, at := range f.suspect {
		done = f.sweep(max(at-2*companyReach, done), min(at+2*companyReach, len(f.text)))
	}
	return f.found
}

func isWordByte(b byte) bool { return isAlnum(b) || isOneOf(b, "+/_-") }

// sweep offers the words that have a digit between two offsets, and returns how far it read.
func (f *Finder) sweep(at, limit int) int {
	for ; at < limit; at++ {
		if !isDigit(f.text[at]) {
			continue
		}
		start := at
		for start > 0 && at-start < shortestWrapped && isWordByte(f.text[start-1]) {
			start--
		}
		for at < len(f.text) && isWordByte(f.text[at]) {
			at++
		}
		start = f.pastEscape(start)
		if size := at - start; size >= shortestCompany && size < shortestWrapped && f.text[start] != '-' {
			f.offerCompany(start, at)
		}
	}
	return at
}

// hasCompany counts characters, so that a text loses the same however it is escaped.
func (f *Finder) hasCompany(at int) bool {
	next, _ := slices.BinarySearch(f.suspect, at)
	for _, other := range f.suspect[max(next-1, 0):min(next+1, len(f.suspect))] {
		from, to := min(at, other), max(at, other)
		if to-from <= 2*companyReach && f.stringStart(from, to) == from && len(f.at(to).before(to-from)) <= companyReach {
			return true
		}
	}
	return false
}

func (f *Finder) offerCompany(start, end int) {
	run := f.text[start:end]
	if !isOneOf(f.at(start).previous(), " \t\"'=:>,") || !isDrawnAtRandom(run) || !f.hasCompany(start) {
		return
	}
	v, ok := f.runAsValue(start, end)
	looks := lookOf(v.text)
	if !ok || looks.changes*3 < looks.size || looks.symbols > 4 ||
		strings.Count(v.text, "-")+strings.Count(v.text, "_") > 1+len(run)/longEnough {
		return
	}
	line := lastLine(f.textBefore(start))
	if line = line[marginOf(line):]; line != "" && !ownNameOf(line).isOpen() && !hasWord(line, publicWords) {
		f.offer(chosen, v)
	}
}
