package audit

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// ParseAge reads a positive duration, which may also be in days: 90m, 24h, 30d.
func ParseAge(text string) (time.Duration, error) {
	age, err := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		age = time.Duration(days) * day
	}
	if err != nil || age <= 0 {
		return 0, errors.New("use a duration such as 90m, 24h or 30d")
	}
	return age, nil
}

// ParseTime reads the bound of a filter: an age, or a date or time, which is local unless it names its zone.
func ParseTime(text string) (time.Time, error) {
	if age, err := ParseAge(text); err == nil {
		return time.Now().Add(-age), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), time.Local); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("use an age such as 15m or 7d, a date such as 2026-03-31, or an RFC 3339 time")
}
