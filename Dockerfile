# Any image with python3, 3.11 or later, and its venv module.
ARG BASE_IMAGE=docker.io/library/python:3.13-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY gateway gateway
RUN python3 -m venv /opt/admin-gateway \
 && /opt/admin-gateway/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgresql]" \
 && /opt/admin-gateway/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
COPY --from=build /opt/admin-gateway /opt/admin-gateway
COPY deploy/image/gateway.yaml /etc/admin-gateway/gateway.yaml
# Group 0 may write too, since OpenShift runs it under any user id.
RUN install -d -o 10001 -g 0 -m 0770 /data
ENV PATH=/opt/admin-gateway/bin:$PATH PYTHONDONTWRITEBYTECODE=1
# Every command finds gateway.yaml here. Nothing outside /data is written.
WORKDIR /etc/admin-gateway
USER 10001:0
VOLUME /data
EXPOSE 8080 9464
HEALTHCHECK --interval=15s --timeout=5s --start-period=15s \
  CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080); c.request('GET', '/_gateway/health/live'); assert c.getresponse().status == 200"]
ENTRYPOINT ["admin-gateway"]
CMD ["serve"]
