// Command testreport reads `go test -json`, prints what failed and names what was
// skipped, and fails unless every package passed.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

type event struct {
	Action, Package, Test, Output string
	Elapsed                       float64
}

type testName struct{ pkg, test string }

func main() {
	if !report(os.Stdin, os.Stdout) {
		os.Exit(1)
	}
}

func report(in io.Reader, out io.Writer) (ok bool) {
	unfinished := map[testName][]string{} // with the output so far
	var passed, failed int
	var skipped []string
	ok = true
	for decoder := json.NewDecoder(in); ; {
		var e event
		if err := decoder.Decode(&e); err != nil {
			ok = ok && errors.Is(err, io.EOF)
			break
		}
		name := testName{e.Package, e.Test}
		lines := unfinished[name]
		switch e.Action {
		case "build-output":
			fmt.Fprint(out, e.Output)
		case "start", "output":
			unfinished[name] = append(lines, e.Output)
		case "fail":
			ok = false
			failed++
			fmt.Fprint(out, strings.Join(lines, ""))
		case "pass":
			if e.Test != "" {
				passed++
			} else {
				fmt.Fprintf(out, "ok  \t%s\t%.1fs\n", e.Package, e.Elapsed)
			}
		case "skip":
			if e.Test != "" && len(lines) > 1 { // the reason stands just before the SKIP line
				skipped = append(skipped, fmt.Sprintf("skipped %s %s: %s", e.Package, e.Test, strings.TrimSpace(lines[len(lines)-2])))
			}
		}
		if e.Action == "pass" || e.Action == "fail" || e.Action == "skip" {
			delete(unfinished, name)
		}
	}
	for _, lines := range unfinished { // cut off by a time-out or a crash
		ok = false
		fmt.Fprint(out, strings.Join(lines, ""))
	}
	for _, line := range skipped {
		fmt.Fprintln(out, line)
	}
	fmt.Fprintf(out, "%d passed, %d failed, %d skipped\n", passed, failed, len(skipped))
	return ok && passed > 0
}
