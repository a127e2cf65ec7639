# Two gateways in front of a WordPress that is not published, watched in Grafana. docs/deployment.md has the steps.
name: admin-gateway

x-gateway: &gateway
  build: ../..
  environment:
    GATEWAY_UPSTREAM: http://cms
    GATEWAY_PROFILE: wordpress
    GATEWAY_PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8080}
    # The balancer alone: callers on a published port come from this network too.
    GATEWAY_TRUSTED_PROXIES: 172.29.80.2
    GATEWAY_DATABASE: mysql://gateway:${GATEWAY_DB_PASSWORD:?set it in .env}@database/gateway
    GATEWAY_SECRET: ${GATEWAY_SECRET:?set it in .env}
  networks: [edge, inside, monitoring]
  depends_on:
    database: {condition: service_healthy}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Longer than shutdown_timeout.
  stop_grace_period: 30s
  restart: unless-stopped

services:
  balancer:
    image: docker.io/library/nginx:1.28-alpine
    ports: ["127.0.0.1:8080:80"]
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    networks:
      edge: {ipv4_address: 172.29.80.2}
    depends_on: [gateway-1, gateway-2]
    restart: unless-stopped

  gateway-1: *gateway
  gateway-2: *gateway

  cms:
    image: docker.io/library/wordpress:6-apache
    environment:
      WORDPRESS_DB_HOST: database
      WORDPRESS_DB_NAME: cms
      WORDPRESS_DB_USER: cms
      WORDPRESS_DB_PASSWORD: ${CMS_DB_PASSWORD:?set it in .env}
    volumes: ["cms:/var/www/html"]
    networks: [inside]
    depends_on:
      database: {condition: service_healthy}
    restart: unless-stopped

  database:
    image: docker.io/library/mariadb:10.11
    environment:
      MARIADB_RANDOM_ROOT_PASSWORD: "yes"
      MARIADB_DATABASE: cms
      MARIADB_USER: cms
      MARIADB_PASSWORD: ${CMS_DB_PASSWORD:?set it in .env}
      GATEWAY_DB_PASSWORD: ${GATEWAY_DB_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/mysql
      - ./gateway-database.sh:/docker-entrypoint-initdb.d/gateway-database.sh:ro
    networks: [inside]
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 5s
      retries: 20
    restart: unless-stopped

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    networks: [monitoring]
    restart: unless-stopped

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/admin-gateway.json
    volumes:
      - ../grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ../grafana/provider.yaml:/etc/grafana/provisioning/dashboards/admin-gateway.yaml:ro
      - ../grafana/admin-gateway.json:/etc/dashboards/admin-gateway.json:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]
    restart: unless-stopped

networks:
  edge:
    ipam:
      config: [{subnet: 172.29.80.0/24, ip_range: 172.29.80.128/25, gateway: 172.29.80.1}]
  inside:
  monitoring:

volumes:
  cms:
  database:
  prometheus:
  grafana:
