// The login at /door/, and nowhere else.
$moved = fn($url) => str_replace('/wp-login.php', '/door/', $url);
foreach (['site_url', 'network_site_url', 'wp_redirect'] as $filter) {
    add_filter($filter, $moved);
}
add_action('wp_loaded', function () {
    $path = strtok($_SERVER['REQUEST_URI'] ?? '', '?');
    if (str_contains($path, 'wp-login.php')) {
        wp_die('Not found', 404);
    }
    if (is_admin() && !wp_doing_ajax() && !is_user_logged_in()) {
        wp_redirect(home_url('/404/'));
        exit;
    }
    if ($path === '/door/') {
        global $error, $interim_login, $action, $user_login;
        require ABSPATH . 'wp-login.php';
        exit;
    }
});
