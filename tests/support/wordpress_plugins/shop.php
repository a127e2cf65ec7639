// A shop: a login form that any page takes, and a cart.
add_action('wp_loaded', function () {
    if (isset($_GET['add-to-cart'])) {
        setcookie('wp_woocommerce_session_' . COOKIEHASH, 't_1a|1900000000|1899990000|' . md5(microtime()));
        exit('added');
    }
    if (!isset($_POST['login'], $_POST['username'], $_POST['password'], $_REQUEST['woocommerce-login-nonce'])) {
        return;
    }
    $user = wp_signon(['user_login' => trim($_POST['username']), 'user_password' => $_POST['password']]);
    if (is_wp_error($user)) {
        // A block theme's page is over 100 KB.
        $page = str_repeat('<p class="product">Tea</p>', (int) ($_GET['products'] ?? 5000));
        exit('<ul class="woocommerce-error">' . $user->get_error_message() . "</ul>$page");
    }
    wp_redirect(home_url('/my-account/'));
    exit;
});
