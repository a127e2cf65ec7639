<?php
// What a real site's plugins add: a shop's own login form, and a single sign-on callback.

// After a test's own plugin, which may choose another.
add_action('muplugins_loaded', fn() => defined('COOKIEHASH') || define('COOKIEHASH', str_repeat('ab', 16)));
add_filter('pre_http_request', fn() => new WP_Error('offline'));
add_filter('pre_wp_mail', fn($_, $mail) => (bool) file_put_contents(getenv('MAIL_FILE'), json_encode($mail) . "\n", FILE_APPEND), 10, 2);
// The least that bcrypt allows, since the tests log in thousands of times.
add_filter('wp_hash_password_options', fn() => ['cost' => 4]);

add_action('init', function () {
    if (isset($_POST['shop_user'])) {
        $user = wp_signon(['user_login' => $_POST['shop_user'], 'user_password' => $_POST['shop_password']]);
        exit(is_wp_error($user) ? 'no' : 'welcome');
    }
    if (str_ends_with(strtok($_SERVER['REQUEST_URI'] ?? '', '?'), '/sso/callback')) {
        if (!hash_equals(hash_hmac('sha256', $_GET['user'], 'provider-key'), $_GET['signature'])) {
            wp_die('Bad assertion', 403);
        }
        wp_set_auth_cookie(get_user_by('login', $_GET['user'])->ID);
        wp_redirect(admin_url());
        exit;
    }
    if (isset($_GET['who'])) {
        exit(wp_get_current_user()->user_login ?: 'visitor');
    }
});
