package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func verify(t *testing.T, a *Authority, root *x509.Certificate, host string) *x509.Certificate {
	t.Helper()
	cert := must(a.Leaf(host))
	opts := x509.VerifyOptions{DNSName: host, Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool()}
	opts.Roots.AddCert(root)
	for _, der := range cert.Certificate[1:] {
		opts.Intermediates.AddCert(must(x509.ParseCertificate(der)))
	}
	if _, err := cert.Leaf.Verify(opts); err != nil {
		t.Errorf("%s: %v", host, err)
	}
	return cert.Leaf
}

func TestThoseWhoStartTogetherShareOneCA(t *testing.T) {
	dir := t.TempDir()
	authorities := make([]*Authority, 16)
	var starts sync.WaitGroup
	for i := range authorities {
		starts.Go(func() { authorities[i] = must(LoadOrCreate(dir)) })
	}
	starts.Wait()
	for _, a := range authorities {
		verify(t, a, authorities[0].Certificate(), "api.test")
	}
	if mode := must(os.Stat(filepath.Join(dir, "ca-key.pem"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("the key has mode %o", mode)
	}
	if files := must(os.ReadDir(dir)); len(files) != 2 {
		t.Errorf("left behind: %v", files)
	}
}

func TestLeavesSuitStrictClients(t *testing.T) {
	a := must(LoadOrCreate(t.TempDir()))
	if ca := a.Certificate(); len(ca.SubjectKeyId) == 0 || ca.KeyUsage&x509.KeyUsageCertSign == 0 {
		t.Error("the CA lacks a subject key id or key usage")
	}
	for _, host := range []string{"api.test", "127.0.0.1", "::1", strings.Repeat("long.", 30) + "test"} {
		leaf := verify(t, a, a.Certificate(), host)
		if len(leaf.AuthorityKeyId) == 0 || time.Since(leaf.NotBefore) < time.Hour || time.Until(leaf.NotAfter) > 7*24*time.Hour {
			t.Errorf("%s: authority key id %x, valid %v to %v", host, leaf.AuthorityKeyId, leaf.NotBefore, leaf.NotAfter)
		}
	}
}

func TestTheCacheRenewsAndIsBounded(t *testing.T) {
	a := must(LoadOrCreate(t.TempDir()))
	first := must(a.Leaf("api.test"))
	if must(a.Leaf("api.test")) != first {
		t.Error("a fresh leaf was not reused")
	}
	a.leaves.Add("api.test", leaf{first, time.Now().Add(-time.Second)})
	if must(a.Leaf("api.test")) == first {
		t.Error("an old leaf was reused")
	}
	for i := range maxLeaves {
		a.leaves.Add(fmt.Sprint(i), leaf{})
	}
	if must(a.Leaf("new.test")); a.leaves.Len() != maxLeaves {
		t.Errorf("%d leaves are cached", a.leaves.Len())
	}
}

type testCA struct {
	cert *x509.Certificate
	key  crypto.Signer
}

func ecKey() crypto.Signer { return must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)) }

func issue(parent *testCA, key crypto.Signer, change func(*x509.Certificate)) *testCA {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	if change != nil {
		change(template)
	}
	if parent == nil {
		parent = &testCA{template, key}
	}
	return &testCA{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent.cert, key.Public(), parent.key)))), key}
}

func (ca *testCA) certPEM() string { return string(certificatePEM(ca.cert.Raw)) }

func (ca *testCA) keyPEM() string {
	return block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(ca.key)))
}

func block(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func load(t *testing.T, cert, key string) (*Authority, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{"cert": cert, "key": key} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(dir, "cert"), filepath.Join(dir, "key"))
}

func TestAnOperatorsCA(t *testing.T) {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	root := issue(nil, rsaKey, nil)
	middle := issue(root, ecKey(), nil)
	for name, files := range map[string][2]string{
		"RSA root, PKCS #1":        {root.certPEM(), block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey))},
		"DER":                      {string(root.cert.Raw), root.keyPEM()},
		"EC intermediate, SEC 1":   {middle.certPEM(), block("EC PARAMETERS", nil) + block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(middle.key.(*ecdsa.PrivateKey))))},
		"chain with the root atop": {root.certPEM() + middle.certPEM(), middle.keyPEM()},
		"saved on Windows":         {"\ufeff" + strings.ReplaceAll(middle.certPEM(), "\n", "\r\n"), "\ufeff" + middle.keyPEM()},
	} {
		a, err := load(t, files[0], files[1])
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if leaf := verify(t, a, root.cert, "api.test"); leaf.NotAfter.After(a.Certificate().NotAfter) {
			t.Errorf("%s: the leaf outlives its CA", name)
		}
	}
}

func TestABadCAIsRefusedWithItsCause(t *testing.T) {
	good := issue(nil, ecKey(), nil)
	files := func(key crypto.Signer, change func(*x509.Certificate)) [2]string {
		ca := issue(nil, key, change)
		return [2]string{ca.certPEM(), ca.keyPEM()}
	}
	noRoom := issue(nil, ecKey(), func(c *x509.Certificate) { c.MaxPathLenZero = true })
	tooDeep := issue(noRoom, ecKey(), nil)
	for want, pair := range map[string][2]string{
		"holds no certificate": {"junk", good.keyPEM()},
		"holds no private key": {good.certPEM(), good.certPEM()},
		"is encrypted":         {good.certPEM(), block("ENCRYPTED PRIVATE KEY", []byte{1})},
		"does not belong":      {good.certPEM(), issue(nil, ecKey(), nil).keyPEM()},
		"not part of":          {good.certPEM() + noRoom.certPEM(), good.keyPEM()},
		"pathlen":              {tooDeep.certPEM() + noRoom.certPEM(), tooDeep.keyPEM()},
		"is not a CA":          files(ecKey(), func(c *x509.Certificate) { c.IsCA = false }),
		"keyCertSign":          files(ecKey(), func(c *x509.Certificate) { c.KeyUsage = 0 }),
		"expired on":           files(ecKey(), func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }),
		"not valid until":      files(ecKey(), func(c *x509.Certificate) { c.NotBefore = time.Now().Add(time.Minute) }),
		"1024 bits":            files(must(rsa.GenerateKey(rand.Reader, 1024)), nil),
		"neither RSA nor EC":   files(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), nil),
	} {
		if _, err := load(t, pair[0], pair[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
