package run

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
)

// A Var is an environment variable. An empty value overrides an inherited one.
type Var struct{ Name, Value string }

// Vars returns what an agent needs. With ownLoopback, what it sends to localhost stays out of the proxy.
func Vars(proxy *url.URL, trust Trust, ownLoopback bool) []Var {
	var direct []string
	if ownLoopback {
		direct = []string{"localhost", "127.0.0.1", "::1", "0.0.0.0"}
	}
	var vars []Var
	set := func(value string, names ...string) {
		for _, name := range names {
			vars = append(vars, Var{name, value})
		}
	}
	// The npm_config names are here because settings in an .npmrc win over the usual ones.
	set(proxy.String(), "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy",
		"npm_config_proxy", "npm_config_https_proxy")
	set(strings.Join(direct, ","), "NO_PROXY", "no_proxy", "npm_config_noproxy")
	set(trust.Bundle, "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "PIP_CERT", "CARGO_HTTP_CAINFO",
		"AWS_CA_BUNDLE", "DENO_CERT", "CODEX_CA_CERTIFICATE", "NODE_EXTRA_CA_CERTS", "npm_config_cafile",
		"GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", "HTTPLIB2_CA_CERTS", "NIX_SSL_CERT_FILE", "CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE")
	set("1", "UV_NATIVE_TLS", "NODE_USE_ENV_PROXY")
	// Otherwise git first tries without its token, and each try is recorded as a block.
	set("basic", "GIT_HTTP_PROXY_AUTHMETHOD")
	set(javaOptions(proxy, trust, direct), "JAVA_TOOL_OPTIONS")
	return vars
}

const firstJavaOption = "-Dhttps.proxyHost="

func ownJavaOptions() string {
	inherited, _, _ := strings.Cut(os.Getenv("JAVA_TOOL_OPTIONS"), firstJavaOption)
	return strings.TrimSpace(inherited)
}

// javaOptions keeps what was inherited. The JVM takes the last value of a property.
func javaOptions(proxy *url.URL, trust Trust, direct []string) string {
	return strings.TrimSpace(fmt.Sprintf(`%s %s%s -Dhttps.proxyPort=%s -Dhttp.proxyHost=%[3]s -Dhttp.proxyPort=%[4]s -Dhttp.nonProxyHosts=%[6]s `+
		`-Djdk.http.auth.tunneling.disabledSchemes= -Djavax.net.ssl.trustStoreType=PKCS12 "-Djavax.net.ssl.trustStore=%[5]s"`,
		ownJavaOptions(), firstJavaOption, proxy.Hostname(), proxy.Port(), trust.JavaStore, strings.Join(direct, "|")))
}

// Apply returns an environment with the variables set. It drops other spellings
// of their names, since some clients read them in any letter case.
func Apply(environ []string, vars []Var) []string {
	environ = slices.DeleteFunc(slices.Clone(environ), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.ContainsFunc(vars, func(v Var) bool { return strings.EqualFold(v.Name, name) })
	})
	for _, v := range vars {
		environ = append(environ, v.Name+"="+v.Value)
	}
	return environ
}

// A Shell is a syntax for setting variables.
type Shell string

// The syntaxes. Docker is that of --env-file, which has no quoting.
const (
	POSIX      Shell = "sh"
	Fish       Shell = "fish"
	PowerShell Shell = "powershell"
	Docker     Shell = "docker"
)

// Shells lists every Shell.
var Shells = []Shell{POSIX, Fish, PowerShell, Docker}

// Line returns the statement that sets a variable.
func (s Shell) Line(v Var) string {
	switch s {
	case Fish:
		return fmt.Sprintf("set -gx %s '%s';", v.Name, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(v.Value))
	case PowerShell:
		return fmt.Sprintf("$env:%s = '%s'", v.Name, strings.ReplaceAll(v.Value, "'", "''"))
	case Docker:
		return v.Name + "=" + v.Value
	}
	return fmt.Sprintf("export %s=%s", v.Name, Quote(v.Value))
}

// Undo returns the statements that take the variables away, and leave the user's own options.
func (s Shell) Undo() (lines []string) {
	own := map[string]string{"JAVA_TOOL_OPTIONS": ownJavaOptions(), "NODE_OPTIONS": ownNodeOptions()}
	for _, v := range append(Vars(&url.URL{}, Trust{}, false), Helpers{}.Vars()...) {
		switch {
		case own[v.Name] != "":
			lines = append(lines, s.Line(Var{v.Name, own[v.Name]}))
		case s == Fish:
			lines = append(lines, "set -e "+v.Name+";")
		case s == PowerShell:
			lines = append(lines, "$env:"+v.Name+" = $null")
		default:
			lines = append(lines, "unset "+v.Name)
		}
	}
	return lines
}

// Quote returns text as one word of a POSIX shell.
func Quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
