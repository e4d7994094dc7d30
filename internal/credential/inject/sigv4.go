package inject

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"aa-proxy/internal/rules/webargs"
)

const (
	awsKeyID, awsSecret, awsSessionToken = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"

	hashHeader, dateHeader, tokenHeader = "X-Amz-Content-Sha256", "X-Amz-Date", "X-Amz-Security-Token"
)

// ErrCannotSign is wrapped by the errors for requests that the proxy will not sign.
var ErrCannotSign = errors.New("the request cannot be signed")

// A claim is what a client's own signature says: the key that it was made with, its scope, and the headers that it covers.
type claim struct {
	algorithm, keyID, region, service string
	headers                           []string
}

func claimOf(header http.Header) (c claim) {
	values := header["Authorization"]
	if len(values) != 1 || !strings.HasPrefix(values[0], "AWS4-") {
		return c
	}
	var fields string
	c.algorithm, fields, _ = strings.Cut(values[0], " ")
	for field := range strings.SplitSeq(fields, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			scope := append(strings.Split(value, "/"), "", "", "")
			c.keyID, c.region, c.service = scope[0], scope[2], scope[3]
		case "SignedHeaders":
			c.headers = strings.Split(value, ";")
		}
	}
	return c
}

// signerOf returns the binding whose placeholder a request is signed with, or nil.
func signerOf(r *http.Request, usable []*binding) *binding {
	for _, b := range usable {
		if b.SigV4 && (claimOf(r.Header).keyID == b.Placeholder || strings.Contains(r.URL.RawQuery, "X-Amz-Credential="+b.Placeholder)) {
			return b
		}
	}
	return nil
}

// checkSignable comes first, so that no key is fetched for a request that will be refused.
func checkSignable(r *http.Request, c claim) error {
	var why string
	switch stated := r.Header.Get(hashHeader); {
	case c.keyID == "":
		why = "a URL that is presigned with the placeholder is worth nothing; make the request itself"
	case c.algorithm != "AWS4-HMAC-SHA256" || c.region == "" || c.service == "":
		why = "only AWS4-HMAC-SHA256 for one region is supported"
	case strings.HasPrefix(stated, "STREAMING-AWS4-"), r.Body != http.NoBody && r.GetBody == nil:
		why = "each of its chunks or events is signed; turn chunked encoding off in the SDK"
	default:
		action, err := keyMakingAction(r, c.service)
		if err != nil || action == "" {
			return err
		}
		why = action + " would hand the agent keys of its own; take the role in the credential's command"
	}
	return fmt.Errorf("%w: %s", ErrCannotSign, why)
}

// keyMakers has, by signing name, what marks the path or the target of each other operation whose answer holds a secret access key
// in botocore's models. S3's CreateSession is left out: a directory bucket cannot be used without it.
var keyMakers = map[string][]string{
	"codepipeline": {"jobdetails", "pollforjobs"}, "datazone": {"/credentials", "withsecret"}, "deadline": {"-roles"}, "eks-auth": {"/assume-role"},
	"finspace-api": {"/credentials/", "/external-access-details"}, "gamelift": {"createbuild", "getcomputeaccess", "requestuploadcredentials"},
	"lakeformation": {"/assumedecoratedrole", "/gettemporary"}, "lightsail": {"createbucketaccesskey", "getbucketaccesskeys"},
	"s3": {"/accessgrantsinstance/dataaccess"}, "ssm": {"getaccesstoken"},
}

// keyMakingAction names the action, if it is one whose answer holds keys for the account.
func keyMakingAction(r *http.Request, service string) (string, error) {
	if service = strings.ToLower(service); service != "sts" && service != "iam" {
		asked := strings.ToLower(path.Clean(r.URL.Path) + "?" + webargs.Unescape(r.URL.RawQuery) + " " + strings.Join(r.Header["X-Amz-Target"], " "))
		if slices.ContainsFunc(keyMakers[service], func(sign string) bool { return strings.Contains(asked, sign) }) {
			return "this call to " + service, nil
		}
		return "", nil
	}
	const longest = 1 << 20
	var form strings.Builder
	if err := copyBody(&form, r, longest); err != nil {
		return "", err
	}
	asked := webargs.Request{Method: r.Method, URL: r.URL.RequestURI(), Header: r.Header, Body: []byte(form.String())}
	actions, err := asked.Field([]string{"Action"})
	if err != nil || len(actions) == 0 || form.Len() == longest || r.Header.Get("Content-Encoding")+r.Header.Get("X-Amz-Target") != "" || r.URL.Path != "/" {
		return "an action that cannot be read", nil //nolint:nilerr // that is a reason to refuse
	}
	for _, action := range actions {
		isOneOf := func(names ...string) bool {
			return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, strings.TrimSpace(action)) })
		}
		switch {
		case service == "sts" && !isOneOf("GetCallerIdentity", "GetAccessKeyInfo", "DecodeAuthorizationMessage"):
			return "this call to STS", nil
		case isOneOf("CreateAccessKey", "CreateServiceSpecificCredential", "ResetServiceSpecificCredential", "CreateLoginProfile", "UpdateLoginProfile"):
			return action, nil
		}
	}
	return "", nil
}

func copyBody(to io.Writer, r *http.Request, most int64) error {
	if r.GetBody == nil {
		return nil
	}
	body, err := r.GetBody()
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(to, io.LimitReader(body, most))
	return err
}

// sign replaces the client's signature. Nothing may change the request afterwards.
func (in *Injector) sign(r *http.Request, b *binding) error {
	c := claimOf(r.Header)
	if err := checkSignable(r, c); err != nil {
		return err
	}
	actual, err := in.credential(r.Context(), b)
	if err != nil {
		return err
	}
	payload := r.Header.Get(hashHeader)
	if !strings.Contains(payload, "UNSIGNED-PAYLOAD") {
		hash := sha256.New()
		if err := copyBody(hash, r, 1<<62); err != nil {
			return err
		}
		if payload = hex.EncodeToString(hash.Sum(nil)); r.Header[hashHeader] != nil {
			r.Header.Set(hashHeader, payload)
		}
	}
	r.Header.Del(tokenHeader)
	signed := signedPart(r, c)
	keys := aws.Credentials{AccessKeyID: actual.accessKeyID, SecretAccessKey: actual.key, SessionToken: actual.sessionToken}
	// A new signer each time: one keeps what it derives by the key's id, though the secret may change.
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = isS3(c.service) })
	if err := signer.SignHTTP(r.Context(), keys, signed, payload, c.service, c.region, in.now()); err != nil {
		return fmt.Errorf("%w: %w", ErrCannotSign, err)
	}
	for _, name := range []string{"Authorization", dateHeader, tokenHeader} {
		if values := signed.Header[name]; values != nil {
			r.Header[name] = values
		}
	}
	r.Host = signed.Host // without a usual port
	return nil
}

// isS3 reports the services that take a path as it is. The others tidy it, and escape it once more.
func isS3(service string) bool { return strings.HasPrefix(service, "s3") }

// signedPart returns what the signature is to cover: what the client's did, and every x-amz- header, as AWS demands.
func signedPart(r *http.Request, c claim) *http.Request {
	written := r.URL.EscapedPath()
	if tidy := path.Clean("/" + written); !isS3(c.service) && tidy != written {
		written = strings.TrimSuffix(tidy, "/") + map[bool]string{true: "/"}[strings.HasSuffix(written, "/") || tidy == "/"]
	}
	part := &http.Request{
		Method: r.Method, Host: r.Host, Header: http.Header{},
		URL: &url.URL{Scheme: "https", Host: r.Host, Opaque: "//" + r.Host + written, RawQuery: strings.ReplaceAll(r.URL.RawQuery, ";", "%3B")},
	}
	for name, values := range r.Header {
		if lower := strings.ToLower(name); lower != "content-length" && (slices.Contains(c.headers, lower) || strings.HasPrefix(lower, "x-amz-")) {
			part.Header[name] = values
		}
	}
	if slices.Contains(c.headers, "content-length") {
		part.ContentLength = r.ContentLength
	}
	return part
}
