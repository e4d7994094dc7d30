package main

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/credential/secrets"
)

func addScannerFlags(cmd *cobra.Command, opts *secrets.Options) {
	flags := cmd.Flags()
	flags.StringArrayVar(&opts.RuleFiles, "secret-rules", nil, "a gitleaks TOML `file` of more rules; repeatable")
	flags.StringSliceVar(&opts.Waived, "waive", nil, "the `fingerprint` of a false alarm to let through; repeatable")
	flags.StringSliceVar(&opts.Homes, "credential-home", nil, "let a kind of credential, or * for any, authenticate at more hosts: `KIND=GLOB`; repeatable")
	markPaths(cmd, "secret-rules")
}

func scanCommand() *cobra.Command {
	var opts secrets.Options
	var policyPath string
	cmd := &cobra.Command{
		Use:     "scan [FILE...]",
		Short:   "Redact credentials from files or standard input",
		Long:    "Write files or standard input to standard output with credentials redacted.\nFindings go to standard error, and make the exit code 1.",
		Example: "  git diff | aa-proxy scan > /dev/null",
		RunE: func(cmd *cobra.Command, files []string) error {
			scanner, err := newScanner(cmd, opts, policyPath)
			if err != nil {
				return err
			}
			if len(files) == 0 {
				files = []string{"-"}
			}
			out, clean := bufio.NewWriter(cmd.OutOrStdout()), true
			for _, file := range files {
				err = errors.Join(err, scanFile(cmd, scanner, out, file, func() { clean = false }))
			}
			if err = errors.Join(err, out.Flush()); err == nil && !clean {
				return exitCode(1)
			}
			return err
		},
	}
	addScannerFlags(cmd, &opts)
	addPolicyFlag(cmd, &policyPath, "follow the data section of this policy `file` or folder's global documents")
	return cmd
}

func newScanner(cmd *cobra.Command, opts secrets.Options, policyPath string) (*secrets.Scanner, error) {
	scanner, err := secrets.New(opts)
	if err != nil {
		return nil, err
	}
	for _, warning := range scanner.Warnings() {
		cmd.PrintErrln("warning:", warning)
	}
	loaded, err := readPolicy(cmd, policyPath)
	if err != nil {
		return nil, err
	}
	c := loaded.For(nil).Credentials()
	return scanner.With(secrets.Additions{Patterns: c.Patterns, PersonalData: c.Detect, Named: !c.SkipNamed}).ForModel(), nil
}

func scanFile(cmd *cobra.Command, scanner *secrets.Scanner, out io.Writer, name string, found func()) error {
	source := cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		source = file
	}
	in := bufio.NewReader(source)
	start, err := in.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if secrets.IsMedia(start) || bytes.HasPrefix(start, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(start, []byte("\x00\x00\xfe\xff")) {
		cmd.PrintErrf("warning: %s is compressed, media or UTF-32, so only plain text in it is scanned\n", safetext.Line(name))
	}
	return scanner.Stream(out, in, secrets.Sniff(start), func(m secrets.Match) bool {
		found()
		cmd.PrintErrf("%s: %s at byte %d, fingerprint %s\n", safetext.Line(name), m.Kind, m.Start, m.Fingerprint)
		return true
	})
}
