// Command notices prints the licence notices of all that the binary holds, for the platform that GOOS and GOARCH name.
// It runs from the project's root, and fails if a module has no notice.
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var noticeName = regexp.MustCompile(`(?i)^([a-z0-9]+[-_])*(licen[sc]e|copying|notice|patents)([-_][a-z0-9-]+)?(\.(md|txt|mit|apache2?))?$`)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: notices GOOS GOARCH")
	}
	fmt.Println("aa-proxy holds the following code and data of others.")
	printFiles("Go's standard library and runtime", noticesIn(goTool("env", "GOROOT")[0]))
	byModule := map[string][]string{}
	for _, line := range goTool("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}\t{{$.Dir}}{{end}}{{end}}", "./cmd/aa-proxy") {
		module, dirs, _ := strings.Cut(line, "\t")
		root, dir, _ := strings.Cut(dirs, "\t")
		for ; strings.HasPrefix(dir, root); dir = filepath.Dir(dir) { // a package may have a notice of its own
			byModule[module] = append(byModule[module], noticesIn(dir)...)
		}
	}
	var modules []string
	for module := range byModule {
		modules = append(modules, module)
	}
	slices.Sort(modules)
	for _, module := range modules {
		slices.Sort(byModule[module])
		printFiles(module, slices.Compact(byModule[module]))
	}
	printPriceData()
}

func goTool(args ...string) []string {
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOOS="+os.Args[1], "GOARCH="+os.Args[2], "CGO_ENABLED=0"), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		log.Fatal(err)
	}
	return strings.FieldsFunc(string(out), func(c rune) bool { return c == '\n' })
}

func noticesIn(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir) // printFiles notices if there are none
	for _, entry := range entries {
		if !entry.IsDir() && noticeName.MatchString(entry.Name()) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}

func heading(title string) { fmt.Printf("\n%s\n%s\n", title, strings.Repeat("=", len(title))) }

func read(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		log.Fatal(err)
	}
	return string(text)
}

func printFiles(title string, paths []string) {
	if len(paths) == 0 {
		log.Fatalf("%s has no licence file", title)
	}
	heading(title)
	for _, path := range paths {
		fmt.Printf("\n%s\n", strings.TrimSpace(read(path)))
	}
}

// printPriceData takes the licence from the head of the price table. The other two sources have the same one.
func printPriceData() {
	head, _, _ := strings.Cut(read("internal/llm/prices/table.txt"), "\n\n")
	_, notice, _ := strings.Cut(regexp.MustCompile(`(?m)^# ?`).ReplaceAllString(head, ""), "\n")
	_, terms, found := strings.Cut(notice, "Permission")
	if !found {
		log.Fatal("the price table has no licence")
	}
	heading("Prices")
	fmt.Printf("\n%s\n", notice)
	heading("Newer prices from models.dev, and output limits from it by way of @earendil-works/pi-ai")
	fmt.Printf("\nMIT License\n\nCopyright (c) 2025 models.dev\nCopyright (c) Mario Zechner\n\nPermission%s\n", terms)
}
