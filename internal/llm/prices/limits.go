package prices

import (
	"cmp"
	_ "embed"
	"strconv"
	"strings"
	"sync"
)

// UsualOutputLimit is the most tokens that most current models write in one answer.
const UsualOutputLimit = 128_000

//go:embed limits.txt
var limitsText string

var outputLimits = sync.OnceValue(func() map[string]int64 {
	limits := map[string]int64{}
	for line := range strings.Lines(limitsText) {
		name, figure, _ := strings.Cut(strings.TrimSpace(line), " ")
		if limit, err := strconv.ParseInt(figure, 10, 64); err == nil {
			limits[name] = limit
		}
	}
	return limits
})

func builtInOutputLimit(name string) int64 {
	for _, spelled := range spellings(name) {
		if limit := outputLimits()[spelled]; limit > 0 {
			return limit
		}
	}
	return 0
}

// OutputLimit returns the most tokens that a model writes in one answer.
func (t *Table) OutputLimit(host, model string) int64 {
	return cmp.Or(t.lookup(query{host: host, model: model}).maxOutput, UsualOutputLimit)
}
