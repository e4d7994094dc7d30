package policy

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // zones must work in a container that has no zone files

	"aa-proxy/internal/files/yamlfile"
)

// activeHours is the span [start, end) of each day, in minutes from midnight.
type activeHours struct {
	start, end int
	zone       *time.Location
	text       string
}

func (h *activeHours) hold(now time.Time) bool {
	hour, minute, _ := now.In(h.zone).Clock()
	return h.start <= hour*60+minute && hour*60+minute < h.end
}

func (d *document) readSchedule(section yamlfile.Value) {
	value := section.Fields("active_hours").Get("active_hours")
	fields := value.Fields("start", "end", "timezone")
	if !value.IsMapping() {
		return
	}
	start, startOK := readClock(fields.Require("start"))
	end, endOK := readClock(fields.Require("end"))
	zone := readZone(fields.Require("timezone"))
	if startOK && endOK && start >= end {
		value.Errorf("start must be earlier than end; a window cannot wrap past midnight")
	}
	d.hours = &activeHours{start, end, zone, fmt.Sprintf("active from %02d:%02d to %02d:%02d, %s", start/60, start%60, end/60, end%60, zone)}
}

func readClock(value yamlfile.Value) (minutes int, ok bool) {
	text, ok := value.Text()
	if !ok {
		return 0, false
	}
	clock, err := time.Parse("15:04", text)
	if err != nil || len(text) != len("15:04") {
		value.Errorf("must be HH:MM from 00:00 to 23:59, with a leading zero as in 09:00, not %q", text)
		return 0, false
	}
	return clock.Hour()*60 + clock.Minute(), true
}

// Some machines also know "Local", "localtime" and lower-case names, but a policy must mean the same on all.
var zoneName = regexp.MustCompile(`^[A-Z][\w+-]*(/[A-Z][\w+-]*)*$`)

func readZone(value yamlfile.Value) *time.Location {
	name, ok := value.Text()
	if !ok {
		return time.UTC
	}
	zone, err := time.LoadLocation(name)
	if err == nil && name != "Local" && zoneName.MatchString(name) {
		return zone
	}
	example := "America/New_York"
	if strings.EqualFold(name, "utc") {
		example = "UTC"
	}
	value.Errorf("'%s' is not a valid IANA timezone name; write one such as %s", name, example)
	return time.UTC
}
