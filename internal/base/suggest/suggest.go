// Package suggest finds the word that someone probably meant.
package suggest

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Hint returns `; did you mean "x"?` for the candidate nearest to word, or "" if none is near.
func Hint(word string, candidates []string) string {
	word = strings.ToLower(word)
	best, bestDistance := "", min(len(word)/3+1, 4)+1
	for _, candidate := range candidates {
		lower := strings.ToLower(candidate)
		if len(word) > 2*len(lower)+4 {
			continue
		}
		d := levenshtein.ComputeDistance(word, lower)
		if len(word) >= 4 && strings.Contains(lower, word) {
			d = min(d, 2)
		}
		if d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return `; did you mean "` + best + `"?`
}
