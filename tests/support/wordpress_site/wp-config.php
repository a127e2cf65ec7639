<?php
// A single site answers under whichever host it is asked by, so that many gateways can stand before it.
if (is_file(__DIR__ . '/network.php')) {
    require __DIR__ . '/network.php';
} else {
    define('WP_HOME', 'http://' . ($_SERVER['HTTP_HOST'] ?? getenv('SITE_HOST')) . getenv('SUB_PATH'));
    define('WP_SITEURL', WP_HOME);
}

define('DB_NAME', getenv('DB_NAME'));
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:' . getenv('DB_SOCKET'));
define('DB_CHARSET', 'utf8mb4');
$table_prefix = 'wp_';

// "local" allows application passwords without https. The rest keeps the site from calling out.
define('WP_ENVIRONMENT_TYPE', 'local');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);

defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
