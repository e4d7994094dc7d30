# From the top of the checkout: docker build -f deploy/docker/Dockerfile -t aa-proxy .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build && go run ./tools/notices linux "$(go env GOARCH)" > /NOTICES && mkdir -m 700 /state && mkdir /trust && mkdir -m 1777 /scratch

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /NOTICES /usr/share/doc/aa-proxy/NOTICES
COPY --from=build /src/bin/aa-proxy /usr/bin/aa-proxy
COPY --from=build --chown=65532:65532 /state /var/lib/aa-proxy
COPY --from=build --chown=65532:65532 /trust /trust
COPY --from=build --chown=65532:65532 /scratch /tmp
USER 65532:65532
ENV PATH=/usr/bin AA_PROXY_STATE_DIR=/var/lib/aa-proxy AA_PROXY_LISTEN=:8899
VOLUME /var/lib/aa-proxy
EXPOSE 8899
ENTRYPOINT ["aa-proxy"]
CMD ["serve"]
