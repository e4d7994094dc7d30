package secrets

import "regexp"

// MustCompile prepares a policy's patterns for WithPatterns. A policy with a bad one does not load.
func MustCompile(patterns []string) (compiled []*regexp.Regexp) {
	for _, pattern := range patterns {
		compiled = append(compiled, regexp.MustCompile(pattern))
	}
	return compiled
}
