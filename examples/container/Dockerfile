# Copy this file and .dockerignore beside your app. bladefcgi is on no registry, and a build sees only
# its own directory, so put the tarball there too, and run: npm install ./bladefcgi-*.tgz
FROM node:24-slim

ENV NODE_ENV=production
WORKDIR /srv/app
COPY package.json package-lock.json bladefcgi-*.tgz ./
RUN npm ci --omit=dev
COPY . .

USER node
EXPOSE 9000 9090

HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node_modules/.bin/bladefcgi", "request", "--fail", "--max-time", "3", "9000", "/ping"]

# No npm or shell in between: the overseer is PID 1, and has to receive the SIGTERM itself.
ENTRYPOINT ["node_modules/.bin/bladefcgi"]

# Publish port 9000 to nobody but the web server, and narrow --allow-from to its network.
# Docker kills after 10 seconds unless told otherwise, hence the --stop-timeout.
CMD ["--listen", "0.0.0.0:9000", "--allow-from", "127.0.0.1", "--allow-from", "172.16.0.0/12", \
     "--ping-path", "/ping", "--metrics", "0.0.0.0:9090", "--stop-timeout", "8s", \
     "--memory-budget", "auto", "app.js"]
