package otlp

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"aa-proxy/internal/files/pemfile"
)

// Options say where to export. The rest comes from the OTEL_ variables.
type Options struct {
	// Endpoint is the collector's base URL. It overrides the variables.
	Endpoint string
	// FromEnvironment lets the variables alone turn the export on.
	FromEnvironment bool
	Getenv          func(string) string
	Version         string
}

// A variables gives a signal's own variable, or else the general one.
type variables struct {
	getenv func(string) string
	signal string
}

func (v variables) own(name string) string {
	return v.getenv("OTEL_EXPORTER_OTLP_" + strings.ToUpper(v.signal) + "_" + name)
}

func (v variables) get(name string) string {
	return cmp.Or(v.own(name), v.getenv("OTEL_EXPORTER_OTLP_"+name))
}

// newCollector returns nil if the signal is not exported. No error quotes a URL or a header, which may hold a key.
func newCollector(opts Options, s signal) (*collector, error) {
	v := variables{opts.Getenv, s.name}
	address, isWhole := opts.Endpoint, false
	if address == "" && opts.FromEnvironment && !strings.EqualFold(opts.Getenv("OTEL_SDK_DISABLED"), "true") {
		address, isWhole = v.get("ENDPOINT"), v.own("ENDPOINT") != ""
	}
	if address == "" || opts.Getenv("OTEL_"+strings.ToUpper(s.name)+"_EXPORTER") == "none" {
		return nil, nil
	}
	to, err := url.Parse(address)
	if err != nil || to.Host == "" || to.Scheme != "http" && to.Scheme != "https" {
		return nil, errors.New("the OTLP endpoint must be a URL such as http://localhost:4318")
	}
	c := &collector{header: http.Header{}, gzips: v.get("COMPRESSION") == "gzip"}
	transport := &http.Transport{Protocols: new(http.Protocols)} // no proxy: HTTPS_PROXY may well name this one
	transport.Protocols.SetHTTP2(true)
	switch protocol := v.get("PROTOCOL"); {
	case protocol == "grpc", protocol == "" && to.Port() == "4317":
		c.isGRPC, to.Path = true, s.rpc
		transport.Protocols.SetUnencryptedHTTP2(true)
	case protocol != "" && protocol != "http/protobuf":
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL is %.40q; use http/protobuf or grpc", protocol)
	default:
		if transport.Protocols.SetHTTP1(true); !isWhole {
			to.Path = strings.TrimSuffix(strings.TrimSuffix(to.Path, "/"), "/v1/logs")
			to.Path = strings.TrimSuffix(to.Path, "/v1/traces") + "/v1/" + s.name
		}
	}
	for name, value := range pairsIn(v.get("HEADERS")) {
		c.header.Set(name, value)
	}
	timeout, _ := strconv.Atoi(v.get("TIMEOUT"))
	c.url, c.client = to, &http.Client{
		Transport: transport, Timeout: time.Duration(cmp.Or(max(timeout, 0), 10_000)) * time.Millisecond,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	transport.TLSClientConfig, err = v.tls()
	return c, err
}

func (v variables) tls() (*tls.Config, error) {
	config := &tls.Config{}
	if path := v.get("CERTIFICATE"); path != "" {
		roots, err := pemfile.Certificates(path)
		if err != nil {
			return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_CERTIFICATE: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		for _, root := range roots {
			config.RootCAs.AddCert(root)
		}
	}
	if path := v.get("CLIENT_CERTIFICATE"); path != "" {
		pair, err := tls.LoadX509KeyPair(path, v.get("CLIENT_KEY"))
		if err != nil {
			return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// pairsIn reads a=b,c=d with percent-encoded values.
func pairsIn(list string) map[string]string {
	pairs := map[string]string{}
	for pair := range strings.SplitSeq(list, ",") {
		if name, value, ok := strings.Cut(pair, "="); ok {
			if plain, err := url.PathUnescape(value); err == nil {
				value = plain
			}
			pairs[strings.TrimSpace(name)] = strings.TrimSpace(value)
		}
	}
	return pairs
}
