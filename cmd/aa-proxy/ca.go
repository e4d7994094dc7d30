package main

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"aa-proxy/certs"
	"aa-proxy/internal/cli/run"
	"aa-proxy/internal/files/statedir"
)

// caFlags choose an operator's own CA.
type caFlags struct{ cert, key string }

func (f *caFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.cert, "ca-cert", "",
		"PEM `file` of your own CA, a root or an intermediate with its chain (default: one generated in the state folder)")
	cmd.Flags().StringVar(&f.key, "ca-key", "", "PEM `file` of that CA's key")
	cmd.MarkFlagsRequiredTogether("ca-cert", "ca-key")
	markPaths(cmd, "ca-cert", "ca-key")
}

// load returns the CA and the absolute path of the state folder.
func (f *caFlags) load(stateDir string) (ca *certs.Authority, dir string, err error) {
	if dir, err = statedir.Ensure(stateDir); err != nil {
		return nil, "", err
	}
	if f.cert != "" {
		ca, err = certs.Load(f.cert, f.key)
	} else {
		ca, err = certs.LoadOrCreate(dir)
	}
	return ca, dir, err
}

func caCommand() *cobra.Command {
	return group("ca", "Show the CA that agents must trust",
		caPrinter("path", "Print the path of the CA certificate", func(ca *certs.Authority) string { return ca.Path() + "\n" }),
		caPrinter("export", "Print the CA certificate as PEM; never the key", func(ca *certs.Authority) string { return string(ca.PEM()) }),
		caPrinter("trust", "Say how to make clients trust the CA", trustInstructions),
	)
}

func caPrinter(name, short string, render func(*certs.Authority) string) *cobra.Command {
	var stateDir string
	var flags caFlags
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ca, dir, err := flags.load(stateDir)
			if err == nil {
				for _, other := range othersServed(dir) {
					if flags.cert == "" {
						cmd.PrintErrln("warning: `serve` was last started with another CA:", other)
					}
				}
				_, err = fmt.Fprint(cmd.OutOrStdout(), render(ca))
			}
			return err
		},
	}
	addStateDirFlag(cmd, &stateDir)
	flags.add(cmd)
	return cmd
}

func trustInstructions(ca *certs.Authority) string {
	cert := ca.Certificate()
	return fmt.Sprintf(`%s, valid until %s
SHA-256 %X

For one shell or one command, which is enough for most clients:
  eval "$(aa-proxy env)"
  aa-proxy run -- COMMAND

For a whole machine or image. Whoever holds the CA's key can then pose as any site to it.
  Debian, Ubuntu, Alpine  sudo cp %[4]s /usr/local/share/ca-certificates/aa-proxy.crt && sudo update-ca-certificates
  Fedora, RHEL, Arch      sudo trust anchor --store %[4]s
  macOS                   sudo security add-trusted-cert -d -k /Library/Keychains/System.keychain %[4]s
  Windows                 certutil -addstore -user Root "%[5]s"
  Chromium on Linux       certutil -d sql:$HOME/.pki/nssdb -A -t C,, -n aa-proxy -i %[4]s
  Java                    keytool -importcert -cacerts -alias aa-proxy -file %[4]s
`, cert.Subject.CommonName, cert.NotAfter.Format(time.DateOnly), sha256.Sum256(cert.Raw), run.Quote(ca.Path()), ca.Path())
}
