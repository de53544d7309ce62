# From the repository's root: docker build -f packaging/Dockerfile -t tocsin .
FROM denoland/deno:2.9.6
WORKDIR /app
COPY deno.json deno.lock package.json ./
COPY lexicons lexicons
COPY src src
COPY static static
RUN deno task build && deno install --entrypoint src/cli/main.ts
RUN apt-get update && apt-get install -y --no-install-recommends libssl3 && rm -r /var/lib/apt/lists/*
RUN mkdir /data && chown -R deno /data $DENO_DIR
USER deno
ENV HOST=0.0.0.0 KV_PATH=/data/tocsin.db
VOLUME /data
EXPOSE 8000
CMD ["deno", "task", "cli", "serve"]
