#!/bin/sh
# A database and a user of the gateway's own, so that the CMS cannot reach the audit log.
MYSQL_PWD="$MARIADB_ROOT_PASSWORD" mariadb --protocol=socket --user=root <<SQL
CREATE DATABASE gateway;
CREATE USER gateway IDENTIFIED BY '$GATEWAY_DB_PASSWORD';
GRANT ALL ON gateway.* TO gateway;
SQL
