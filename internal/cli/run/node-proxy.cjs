// Written by aa-proxy. Node heeds the proxy variables by itself from 22.21 and 24.5 on; this makes an older one do so.
'use strict'
;(() => {
  const [major, minor] = process.versions.node.split('.').map(Number)
  const address = process.env.https_proxy || process.env.HTTPS_PROXY
  const needsNothing = major > 24 || (major === 24 && minor >= 5) || (major === 22 && minor >= 21)
  if (needsNothing || process.versions.bun || process.versions.deno || !/^http:\/\//.test(address || '')) return

  const http = require('http')
  const https = require('https')
  const net = require('net')
  const tls = require('tls')
  const proxy = new URL(address)
  const bare = (host) => String(host).toLowerCase().replace(/^\[|\]$/g, '')
  const proxyHost = bare(proxy.hostname)
  const proxyPort = Number(proxy.port) || 80
  const exempt = (process.env.no_proxy || process.env.NO_PROXY || '').split(/[\s,]+/).filter(Boolean).map((name) => bare(name).replace(/^\*?\./, ''))

  // A library that heeds the variables itself connects to the proxy, and must be left to.
  const goesDirect = (host, port) => (host === proxyHost && port === proxyPort) ||
    exempt.some((name) => name === '*' || host === name || host.endsWith(`.${name}`))

  function tunnel(host, port, done) {
    const target = `${net.isIPv6(host) ? `[${host}]` : host}:${port}`
    const headers = { host: target }
    if (proxy.username) {
      headers['proxy-authorization'] = `Basic ${Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64')}`
    }
    http.request({ method: 'CONNECT', path: target, headers, createConnection: () => net.connect({ host: proxyHost, port: proxyPort, noDelay: true }) })
      .on('connect', (response, socket) => {
        if (response.statusCode === 200) return done(null, socket)
        socket.destroy()
        done(new Error(`aa-proxy refused ${target}: ${response.headers['x-aa-reason'] || response.statusCode}`))
      })
      .on('error', done)
      .end()
  }

  // The agents of http and https, and those that libraries derive from them.
  for (const { Agent } of [http, https]) {
    const direct = Agent.prototype.createConnection
    Agent.prototype.createConnection = function (options, done) {
      const host = options && bare(options.host || 'localhost')
      const isOwn = typeof done !== 'function' || typeof options !== 'object' || options.socketPath || options.socket
      if (isOwn || goesDirect(host, Number(options.port))) return direct.apply(this, arguments)
      tunnel(host, options.port, (error, socket) => {
        if (error || Agent === http.Agent) return done(error, socket)
        try {
          done(null, direct.call(this, { ...options, socket }))
        } catch (failure) {
          socket.destroy()
          done(failure)
        }
      })
    }
  }

  // fetch, whose own agent appears once Node has loaded it. From Node 24 on, it needs no help.
  if (major >= 24 || typeof Response !== 'function') return
  const dispatcher = Symbol.for('undici.globalDispatcher.1')
  const usual = globalThis[dispatcher]
  if (!usual || usual.constructor.name.replace(/^_/, '') !== 'Agent') return
  globalThis[dispatcher] = new usual.constructor({
    connect({ hostname, port, protocol, servername }, done) {
      const host = bare(hostname)
      const isSecure = protocol === 'https:'
      const to = Number(port) || (isSecure ? 443 : 80)
      let finish = (error, socket) => {
        finish = () => {}
        done(error, socket)
      }
      const opened = (error, socket) => {
        if (error || !isSecure) return finish(error, socket)
        const secure = tls.connect({ socket, host, servername: servername || (net.isIP(host) ? undefined : host), ALPNProtocols: ['http/1.1'] })
        secure.once('secureConnect', () => finish(null, secure)).once('error', (failure) => finish(failure))
      }
      if (!goesDirect(host, to)) return tunnel(host, to, opened)
      const socket = net.connect({ host, port: to, noDelay: true }, () => opened(null, socket)).once('error', (failure) => finish(failure))
    },
  })
})()
