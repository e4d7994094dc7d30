package intercept

import (
	"encoding/xml"
	"net/http"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/mitm"
)

func isAWSSDK(r *http.Request) bool {
	client := strings.ToLower(r.UserAgent())
	return strings.HasPrefix(r.Header.Get("Authorization"), "AWS4-") &&
		(strings.Contains(client, "botocore") || strings.Contains(client, "aws-sdk") || strings.Contains(client, "aws-cli"))
}

// isAWSEventStream reports a body whose sender waits for the reply before it goes on. One of a stated length is only an upload.
func isAWSEventStream(r *http.Request) bool {
	return r.ContentLength < 0 && (strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "application/vnd.amazon.eventstream") ||
		strings.HasSuffix(r.Header.Get("X-Amz-Content-Sha256"), "-EVENTS"))
}

// awsRefusal is in the form of the service's own errors. Given any other, an SDK shows a failure to parse, or nothing.
func awsRefusal(r *http.Request, refused *refusal) *mitm.Reply {
	reply, code := refused.reply(), "AccessDenied"
	if !refused.isDecision() {
		code = "ServiceUnavailable"
	}
	var text strings.Builder
	_ = xml.EscapeText(&text, []byte(refused.Error())) // a Builder cannot fail
	body := "<Error><Code>" + code + "</Code><Message>" + text.String() + "</Message></Error>"
	isFor := func(service string) bool {
		return strings.Contains(r.Header.Get("Authorization"), "/"+service+"/aws4_request")
	}
	switch {
	case isFor("s3"), isFor("s3express"):
	case isFor("ec2"):
		body = "<Response><Errors>" + body + "</Errors></Response>"
	case isFor("route53"), isFor("cloudfront"), strings.Contains(r.Header.Get("Content-Type"), "x-www-form-urlencoded"):
		body = "<ErrorResponse>" + body + "</ErrorResponse>"
	default:
		reply.Header.Set("X-Amzn-Errortype", code)
		reply.Body = append([]byte(`{"message":`+jsonwalk.Quote(refused.Error())+`,"__type":"`+code+`",`), reply.Body[1:]...)
		return reply
	}
	reply.Header.Set("Content-Type", "application/xml")
	reply.Body = []byte(body)
	return reply
}
